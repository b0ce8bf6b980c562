package client_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestNewRefusesWhatIsNoAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		try(client.New(client.Config{})).fails(t, client.ErrInvalidRequest)
		for _, endpoint := range []string{"", "node", ":7400", "node:", "node:0", "node:70000", "http://node:7400", "a:1,b:2"} {
			mentions(t, try(client.New(client.Config{Endpoints: []string{endpoint}})).fails(t, client.ErrInvalidRequest), "host:port")
		}
		connect(t, " 127.0.0.1:7400\r", "[::1]:7400", "node.example:7400") // nothing is dialed before a call
	})
}

func TestNewRefusesAnUnknownLevelAndANegativeBound(t *testing.T) {
	for says, config := range map[string]client.Config{
		"Consistency(-1)": {Consistency: -1}, "Consistency(5)": {Consistency: client.Eventual + 1}, "-1ns": {MaxStaleness: -1},
	} {
		config.Endpoints = []string{"127.0.0.1:7400"}
		mentions(t, try(client.New(config)).fails(t, client.ErrInvalidRequest), says)
	}
}

func TestConsistencyNames(t *testing.T) {
	for name, want := range map[string]string{
		"quorum": "quorum", "Linearizable": "quorum", "ONE": "one", "leader": "one",
		"all": "all", "session": "session", "eventual": "eventual", "stale": "eventual",
	} {
		equal(t, name, try(client.ParseConsistency(name)).ok(t).String(), want)
	}
	mentions(t, try(client.ParseConsistency("two")).fails(t, client.ErrInvalidRequest), `"two"`, "quorum")
}

func TestWhatCannotBeSentIsRefusedWithoutACluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		c := connect(t, refusingAddress(t))
		for _, tc := range []struct {
			err  error
			says string
		}{
			{try(c.Put(ctx, "k", make([]byte, pb.MaxMessageBytes))).err, "4 MiB for a request and 1 MiB for a value"},
			{try(c.Get(ctx, "k", client.WithSession("\xff"))).err, "not UTF-8"},
			{try(c.Count(ctx, client.ListRequest{}, client.WithSession("\xff"))).err, "not UTF-8"},
			{try(c.Count(ctx, client.ListRequest{Limit: -1})).err, "limit"},
			{try(c.PutWithTTL(ctx, "k", nil, 0)).err, "positive"},
			{try(c.PutWithTTL(ctx, "k", nil, time.Millisecond-1)).err, "shortest is 1ms"},
			{try(c.GrantLease(ctx, -time.Second)).err, "shortest is 1ms"},
			{try(c.Cas(ctx, client.CasRequest{Key: "k", EnableTTL: true})).err, "positive"},
			{try(c.PutWith(ctx, client.PutRequest{Key: "k", TTL: time.Second, Lease: 1})).err, "2 lifetimes"},
			{try(c.CompareAndDelete(ctx, "k", 0)).err, "version 0"},
			{try(c.NewTransaction().Else(client.OpAddWith(client.AddRequest{Key: "k", TTL: 1})).Commit(ctx)).err, "shortest is 1ms"},
			{try(c.NewTransaction().Then(client.OpDeleteWith(client.DeleteRequest{ComparedVersion: 1})).Commit(ctx)).err, "version condition"},
		} {
			mentions(t, try(false, tc.err).fails(t, client.ErrInvalidRequest), tc.says)
		}
	})
}

func TestTTLIsRoundedUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{})
		c := connect(t, fakes.endpoints()...)
		for ttl, want := range map[time.Duration]int64{time.Millisecond: 1, time.Millisecond + 1: 2, time.Second: 1000} {
			try(c.PutWithTTL(ctx, "k", nil, ttl)).ok(t)
			equal(t, ttl.String(), fakes.lastCall().call.GetPut().GetLifetime().GetTtlMs(), want)
		}
	})
}

func TestLevelIsSetPerClientAndPerCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{})
		c := configure(t, client.Config{Endpoints: fakes.endpoints(), Consistency: client.Eventual, MaxStaleness: time.Second})
		sent := func(opts ...client.CallOption) *pb.RequestHeader {
			try(c.Get(ctx, "k", opts...)).ok(t)
			return fakes.lastCall().call.GetGet().GetHeader()
		}
		equal(t, "default level", sent().GetConsistency(), pb.Consistency_CONSISTENCY_EVENTUAL)
		equal(t, "default bound", sent().GetMaxStalenessMs(), 1000)
		equal(t, "tiny bound", sent(client.WithMaxStaleness(1)).GetMaxStalenessMs(), 1)
		equal(t, "bound just below 0, which a node refuses", sent(client.WithMaxStaleness(-1)).GetMaxStalenessMs(), -1)
		for level := client.Quorum; level <= client.Eventual; level++ {
			h := sent(client.WithConsistency(level))
			equal(t, "level", h.GetConsistency().String(), "CONSISTENCY_"+strings.ToUpper(level.String()))
			equal(t, "token sent at "+level.String(), h.GetSession() != "", level == client.Session)
		}
		equal(t, "newer token", sent(client.WithSession(token(8))).GetSession(), token(8))
		equal(t, "older token", sent(client.WithSession(token(6))).GetSession(), token(7))
	})
}

func TestSessionKeepsTheLatestTokenOfTheCurrentCluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		const restored = "c0.0000000000000001"
		fakes := startFakes(t, 1, inTurn(found(stateAt(16), nil), found(stateAt(9), nil), found(&pb.ResponseHeader{Session: restored}, nil)))
		c := connect(t, fakes.endpoints()...)
		for _, want := range []string{token(16), token(16), restored} {
			try(c.Get(ctx, "k")).ok(t)
			equal(t, "session", c.Session(), want)
		}
	})
}

func TestCompactedDropsOnlyATokenOfAnotherCluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, always(refusal(codeCompacted, nil)))
		for held, want := range map[string]string{token(3): token(3), "c0.0000000000000003": ""} {
			c := configure(t, client.Config{Endpoints: fakes.endpoints(), Consistency: client.Session, Session: held})
			try(c.GetAt(ctx, "k", 1)).fails(t, client.ErrCompacted)
			equal(t, "session", c.Session(), want)
		}
	})
}

func TestOnlyATransactionThatCanWriteHasARequestID(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{})
		c := connect(t, fakes.endpoints()...)
		hasID := func(op client.Operation) bool {
			try(c.NewTransaction().Else(op).Commit(ctx)).ok(t)
			return fakes.lastCall().call.GetTxn().GetHeader().GetRequestId() != nil
		}
		equal(t, "get", hasID(client.OpGet("k")), false)
		equal(t, "count", hasID(client.OpCount(client.Prefix("k"))), false)
		equal(t, "touch", hasID(client.OpTouch("k")), true)
	})
}
