package coord

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/grpc/resolver"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
)

// resolvePause is the time between tries at a registry that cannot be read.
const resolvePause = time.Second

// NewResolver returns a gRPC resolver for targets such as "quorate:///billing", which dials the
// addresses in that service's [Registry]. Pass it to grpc.WithResolvers. While the cluster is out of
// reach, a connection keeps the addresses that it has.
func NewResolver(c *client.Client) resolver.Builder { return resolverBuilder{c} }

type resolverBuilder struct{ client *client.Client }

func (resolverBuilder) Scheme() string { return "quorate" }

func (b resolverBuilder) Build(target resolver.Target, conn resolver.ClientConn, _ resolver.BuildOptions) (resolver.Resolver, error) {
	if target.URL.Host != "" {
		return nil, fmt.Errorf("%w: the target %q names a host; write quorate:///SERVICE, with three slashes", client.ErrInvalidRequest, &target.URL)
	}
	registry := NewRegistry(b.client, target.Endpoint())
	if registry.err != nil {
		return nil, registry.err
	}
	ctx, cancel := context.WithCancel(context.Background())
	r := registryResolver{cancel, make(chan struct{})}
	go func() {
		defer close(r.stopped)
		resolve(ctx, registry, conn)
	}()
	return r, nil
}

// resolve tells a connection of a registry's addresses until ctx ends.
func resolve(ctx context.Context, registry *Registry, conn resolver.ClientConn) {
	for again := true; again; again = notify.Sleep(ctx, resolvePause, nil) {
		for addresses, err := range registry.Observe(ctx) {
			if err != nil {
				conn.ReportError(err) // which matters only to a connection that has no address
				continue
			}
			var state resolver.State
			for _, address := range addresses {
				state.Addresses = append(state.Addresses, resolver.Address{Addr: address})
			}
			_ = conn.UpdateState(state) // it complains of an empty list, and the next change will come unasked
		}
	}
}

type registryResolver struct {
	cancel  context.CancelFunc
	stopped chan struct{}
}

// ResolveNow has nothing to do, since the resolver watches.
func (registryResolver) ResolveNow(resolver.ResolveNowOptions) {}

func (r registryResolver) Close() {
	r.cancel()
	<-r.stopped
}
