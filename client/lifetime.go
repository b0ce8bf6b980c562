package client

import (
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// lifetime gathers the fields in which requests say when a key ends.
type lifetime struct {
	enableTTL bool
	ttl       time.Duration
	lastTTL   bool
	keep      bool
	permanent bool
	lease     LeaseID
}

// wire returns nil if no field is set.
func (l lifetime) wire() (*pb.Lifetime, error) {
	var named []*pb.Lifetime
	if l.enableTTL && l.ttl <= 0 && !l.lastTTL {
		return nil, invalidf("the TTL is %v; give a positive one, or ask for the last TTL", l.ttl)
	}
	if l.ttl != 0 {
		ms, err := ttlMillis(l.ttl)
		if err != nil {
			return nil, err
		}
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: ms}})
	}
	if l.lastTTL {
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_LastTtl{LastTtl: true}})
	}
	if l.keep {
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_KeepDeadline{KeepDeadline: true}})
	}
	if l.permanent {
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_Permanent{Permanent: true}})
	}
	if l.lease != 0 {
		named = append(named, &pb.Lifetime{Kind: &pb.Lifetime_Lease{Lease: int64(l.lease)}})
	}
	switch len(named) {
	case 0:
		return nil, nil
	case 1:
		return named[0], nil
	}
	return nil, invalidf("the request names %d lifetimes; choose one of a TTL, the last TTL, the deadline kept, a lease or none", len(named))
}
