package admission

import (
	"context"
	"net"
	"sync/atomic"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/fair"
)

// Flow is whose a request is: a tenant, one of its credentials, and a connection.
type Flow = fair.Flow

type connectionKey struct{}

// connection is the value of connectionKey.
type connection struct {
	id   uint64
	from net.Addr
}

// RemoteAddress returns where the requests under ctx come from, or "" if they are the node's own.
func RemoteAddress(ctx context.Context) string {
	if c, _ := ctx.Value(connectionKey{}).(connection); c.from != nil {
		return c.from.String()
	}
	return ""
}

var lastConnection atomic.Uint64

// WithConnection marks the requests under ctx as those of one new connection. An API must call it
// once for each that it accepts.
func WithConnection(ctx context.Context, from net.Addr) context.Context {
	return context.WithValue(ctx, connectionKey{}, connection{lastConnection.Add(1), from})
}

// FlowOf returns the flow of a caller's requests under ctx.
func FlowOf(ctx context.Context, tenant, credential int64) Flow {
	c, _ := ctx.Value(connectionKey{}).(connection)
	return Flow{Tenant: tenant, Credential: credential, Connection: c.id}
}

// LaneOf returns a command's lane. It goes by what the command is: an admin's puts are ordinary.
func LaneOf(class *command.Class) fair.Lane {
	if class.Urgent() {
		return fair.Reserved
	}
	return fair.Ordinary
}
