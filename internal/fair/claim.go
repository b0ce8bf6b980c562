package fair

import "context"

// Flow is whose work something is. The zero Flow is the node's own.
type Flow struct {
	// Tenant is 0 for the default tenant.
	Tenant int64
	// Credential is 0 for all who have no token: holders of an admin certificate, and everybody without TLS.
	Credential int64
	Connection uint64
}

// Lane keeps the requests that must get through apart from all others, also from those of their own flow.
type Lane uint8

// The lanes.
const (
	Ordinary Lane = iota
	// Reserved is for renewals, releases, admins' commands, and the cluster's own.
	Reserved
)

// Claim is some work's call on a share.
type Claim struct {
	Flow
	Lane Lane
	// Cost is counted in operations on one key.
	Cost int
}

// bytesPerOperation is how many bytes take about as long to carry through a node as one operation.
const bytesPerOperation = 256

// CostOfBytes returns the cost of so many bytes.
func CostOfBytes(bytes int) int { return bytes / bytesPerOperation }

type claimKey struct{}

// claimContext is context.WithValue in one allocation.
type claimContext struct {
	context.Context
	claim Claim
}

func (c *claimContext) Value(key any) any {
	if key == (claimKey{}) {
		return &c.claim
	}
	return c.Context.Value(key)
}

// NewContext returns a context whose work is done under a claim, on this node and on the leader.
func NewContext(ctx context.Context, c Claim) context.Context {
	return &claimContext{ctx, c}
}

// FromContext returns the claim that NewContext was given, or else the zero Claim.
func FromContext(ctx context.Context) Claim {
	if c, ok := ctx.Value(claimKey{}).(*Claim); ok {
		return *c
	}
	return Claim{}
}
