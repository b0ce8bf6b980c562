package raftpb

import (
	"github.com/cespare/xxhash/v2"

	"github.com/quorate-kv/quorate/internal/fair"
)

// NewForward returns work for the leader, under a claim.
func NewForward(op uint32, body []byte, c fair.Claim) *Forward {
	return &Forward{
		Op: op, Body: body,
		Tenant: c.Tenant, Credential: c.Credential, Connection: c.Connection, Reserved: c.Lane == fair.Reserved, Cost: uint32(c.Cost),
	}
}

// Claim returns the claim of work from a node. Connections to different nodes are different flows.
func (f *Forward) Claim(from string) fair.Claim {
	c := fair.Claim{Cost: int(f.GetCost())}
	c.Tenant, c.Credential, c.Connection = f.GetTenant(), f.GetCredential(), f.GetConnection()^xxhash.Sum64String(from)
	if f.GetReserved() {
		c.Lane = fair.Reserved
	}
	return c
}
