package server_test

import (
	"bufio"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// guarded is a cluster with TLS.
type guarded struct {
	*servertest.Cluster
	t     *testing.T
	admin *client.Client
}

func startGuarded(t *testing.T, nodes int) guarded {
	cluster := servertest.Start(t, servertest.Config{Nodes: nodes, TLS: true})
	return guarded{cluster, t, cluster.Client()}
}

// token returns the secret of a new token. An empty prefix stands for none.
func (g guarded) token(name, read, write string) string {
	return answer(g.admin.CreateToken(g.t.Context(), client.Token{Name: name, Read: strings.Fields(read), Write: strings.Fields(write)})).must(g.t)
}

func (g guarded) revoke(name string) {
	if err := g.admin.RevokeToken(g.t.Context(), name); err != nil {
		g.t.Fatal(err)
	}
}

// issue returns a directory of certificates from a new CA.
func issue(t *testing.T) string {
	dir := t.TempDir()
	answer(certs.Issue(dir, certs.Order{})).must(t)
	return dir
}

// showing trusts any node, and shows the certificate "node" or "admin" of a directory, or none.
func showing(t *testing.T, dir, name string) *tls.Config {
	var own tls.Certificate
	if name != "" {
		own = answer(tls.LoadX509KeyPair(filepath.Join(dir, name+".pem"), filepath.Join(dir, name+"-key.pem"))).must(t)
	}
	return &tls.Config{InsecureSkipVerify: true, GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own, nil }}
}

func TestATokenCannotReachOtherKeysThroughATransaction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 1)
		version := put(t, g.admin, "b/k", "secret")
		c := g.TokenClient(g.token("a", "a/ r/", "a/ w/"))
		mine := client.OpPut("a/k", nil)
		for name, txn := range map[string]*client.Transaction{
			"a condition on a value":     c.NewTransaction().If(client.ValueCond("b/k", client.Equal, []byte("secret"))).Then(mine),
			"a condition on a version":   c.NewTransaction().If(client.VersionCond("b/k", client.Equal, version)).Then(mine),
			"a condition on existence":   c.NewTransaction().If(client.ExistCond("b/k", true)).Then(mine),
			"a value it may only write":  c.NewTransaction().If(client.ValueCond("w/k", client.Equal, nil)).Then(mine),
			"the branch that is not run": c.NewTransaction().Then(mine).Else(client.OpDelete("b/k")),
			"a range past its prefix":    c.NewTransaction().Then(mine, client.OpCount(client.Range("a/", "b0"))),
			"a range between prefixes":   c.NewTransaction().Then(mine, client.OpCount(client.Range("a/", "r0"))),
			"a range without an end":     c.NewTransaction().Then(mine, client.OpDeleteWith(client.DeleteRequest{Keys: client.Range("a/", "")})),
			"a shorter prefix":           c.NewTransaction().Then(mine, client.OpCount(client.Prefix("a"))),
			"a key it may only read":     c.NewTransaction().Then(mine, client.OpTouch("r/k")),
			"an add it could not read":   c.NewTransaction().Then(mine, client.OpAdd("w/k", 0)),
		} {
			if _, err := txn.Commit(t.Context()); !errors.Is(err, client.ErrDenied) {
				t.Errorf("%s: got %v, want a denial", name, err)
			}
		}
		expect(t, g.admin, "a/k", "", 0)
		answer(c.NewTransaction().If(client.ExistCond("w/k", false)).Then(mine, client.OpGet("r/k"), client.OpCount(client.Prefix("a/"))).Commit(t.Context())).must(t)
	})
}

func TestACursorFromElsewhereDoesNotWidenAListing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScene(t)
		putMany(t, s.admin, "a/", 3, client.PutRequest{})
		putMany(t, s.admin, "c/", 3, client.PutRequest{})
		page := func(who string, list *pb.ListOp) (*pb.OperationResult, error) {
			ctx, conn := s.dial(s.visitors[who])
			res, err := answer(pb.NewKVServiceClient(conn).List(ctx, &pb.ListRequest{List: list})).must(t).Recv()
			return res.GetPage(), err
		}
		for _, reverse := range []bool{false, true} {
			cursor := answer(page("an admin's certificate", &pb.ListOp{PageSize: 1, Reverse: reverse})).must(t).Cursor
			if got, _ := page("a token for another prefix", &pb.ListOp{Range: pb.PrefixRange([]byte("b/")), Cursor: cursor, Reverse: reverse}); len(got.GetEntries()) > 0 {
				t.Errorf("a token for b/ listed %v", got)
			}
		}
	})
}

func TestAFailedCASShowsAWriterOnlyTheVersion(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 1)
		version, secret := put(t, g.admin, "w/k", "hidden"), g.token("writer", "", "w/")
		writer := g.TokenClient(secret)
		expectMismatch(t, answer(writer.PutNX(t.Context(), "w/k", nil)).err, "", version)
		expectMismatch(t, answer(g.TokenClient(g.token("both", "w/", "w/")).PutNX(t.Context(), "w/k", nil)).err, "hidden", version)

		// The second is the remembered result of the first.
		header := bearer(secret)
		header.Set("If-None-Match", "*")
		header.Set("Idempotency-Key", "once")
		for range 2 {
			code, _, body := g.request(showing(t, "", ""), "PUT", "/v1/kv/w/k", "", header)
			if text := string(answer(io.ReadAll(body)).must(t)); code != http.StatusPreconditionFailed || strings.Contains(text, "hidden") {
				t.Errorf("got %d %s", code, text)
			}
		}
		answer(writer.CompareAndSet(t.Context(), "w/k", nil, version)).must(t)
	})
}

func TestARememberedResultBelongsToItsCredential(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 1)
		first, second := g.token("first", "n", "n"), g.token("second", "n", "n")
		for i, step := range [][2]string{{first, "1"}, {second, "2"}, {first, "1"}, {second, "2"}} {
			header := bearer(step[0])
			header.Set("Idempotency-Key", "same")
			_, _, body := g.request(showing(t, "", ""), "POST", "/v1/add/n", "", header)
			if text := string(answer(io.ReadAll(body)).must(t)); !strings.Contains(text, `"sum":`+step[1]) {
				t.Errorf("request %d got %s, want the sum %s", i, text, step[1])
			}
		}
	})
}

func TestALeaseServesOnlyItsOwnerAndAdmins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 1)
		owner, twin := g.TokenClient(g.token("owner", "a/", "a/")), g.TokenClient(g.token("twin", "a/", "a/"))
		id := answer(owner.GrantLease(t.Context(), forever)).must(t).ID
		attach := client.OpPutWith(client.PutRequest{Key: "a/k", Lease: id})
		answer(twin.NewTransaction().Then(attach).Commit(t.Context())).mustFail(t, client.ErrDenied)
		answer(twin.RevokeLease(t.Context(), id)).mustFail(t, client.ErrDenied)
		answer(g.TokenClient(g.token("reader", "a/", "")).GrantLease(t.Context(), forever)).mustFail(t, client.ErrDenied)
		answer(owner.NewTransaction().Then(attach).Commit(t.Context())).must(t)

		g.revoke("owner")
		answer(g.TokenClient(g.token("owner", "a/", "a/")).RenewLease(t.Context(), id)).mustFail(t, client.ErrDenied)
		answer(g.admin.RevokeLease(t.Context(), id)).must(t)
	})
}

func TestStatisticsShowOnlyTheHotKeysAndLeasesOfTheCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScene(t)
		for _, key := range []string{"a/k", "b/k"} {
			put(t, s.admin, key, "")
			answer(s.admin.PutNX(t.Context(), key, nil)).mustFail(t, client.ErrVersionMismatch)
		}
		for who, want := range map[string][2]int{"an admin's certificate": {2, 1}, "the owner's token": {1, 1}, "a token for another prefix": {1, 0}} {
			ctx, conn := s.dial(s.visitors[who])
			stats := answer(pb.NewStatsServiceClient(conn).Stats(ctx, &pb.StatsRequest{Leases: 10})).must(t)
			expectSame(t, "hot keys and leases with "+who, [2]int{len(stats.HotKeys), len(stats.Leases)}, want)
		}
	})
}

func TestRevocationEndsWatchesAndCallsOnEveryNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 3)
		secret := g.token("a", "a/", "a/")
		put(t, g.admin, "a/k", "before")
		var (
			clients []*client.Client
			watches []func() answered[client.WatchResponse]
		)
		for i := range 3 {
			c := connect(t, client.Config{Endpoints: g.Endpoints()[i : i+1], DisableLeaderFinding: true, Token: secret, Dial: g.Dial}, g.TLSDir())
			next := follow(t, c, client.WatchRequest{Keys: client.Prefix("a/"), From: client.CurrentState()})
			next().must(t)
			clients, watches = append(clients, c), append(watches, next)
		}
		_, _, events := g.request(showing(t, "", ""), "GET", "/v1/watch?prefix=a/", "", bearer(secret))

		g.revoke("a")
		put(t, g.admin, "a/k", "after")
		for i, c := range clients {
			watches[i]().mustFail(t, client.ErrDenied)
			answer(c.Get(t.Context(), "a/k", eventual)).mustFail(t, client.ErrDenied)
			answer(c.Put(t.Context(), "a/k", nil)).mustFail(t, client.ErrDenied)
		}
		if text := string(answer(io.ReadAll(events)).must(t)); !strings.Contains(text, "DENIED") || strings.Contains(text, "after") {
			t.Errorf("the events over HTTP were %s", text)
		}
	})
}

func TestARevokedAdminCannotChangeTheMembersThroughANodeThatLags(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 3)
		secret := answer(g.admin.CreateToken(t.Context(), client.Token{Name: "boss", Admin: true})).must(t)
		laggard := follower(g.Cluster)
		conn := answer(grpc.NewClient(g.Endpoints()[laggard], grpc.WithContextDialer(g.Dial),
			grpc.WithTransportCredentials(credentials.NewTLS(showing(t, "", ""))))).must(t)
		defer conn.Close()
		ctx, members := metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+secret), pb.NewClusterServiceClient(conn)
		self := answer(members.Describe(ctx, new(pb.DescribeRequest))).must(t).Node

		// It hears nothing from the leader, but can still call it.
		g.Slow(laggard, time.Minute)
		g.revoke("boss")
		defer time.AfterFunc(300*time.Millisecond, g.Heal).Stop()
		var calls sync.WaitGroup
		for name, change := range map[string]func() error{
			"add":      func() error { return answer(members.AddMember(ctx, &pb.AddMemberRequest{Member: self})).err },
			"remove":   func() error { return answer(members.RemoveMember(ctx, &pb.RemoveMemberRequest{Id: "absent"})).err },
			"transfer": func() error { return answer(members.TransferLeader(ctx, &pb.TransferLeaderRequest{Id: "absent"})).err },
		} {
			calls.Go(func() {
				err := change()
				for began := time.Now(); status.Code(err) == codes.Unavailable && time.Since(began) < time.Minute; {
					err = change()
				}
				if status.Code(err) != codes.PermissionDenied {
					t.Errorf("%s: got %v, want a denial", name, err)
				}
			})
		}
		calls.Wait()
	})
}

func TestRevocationEndsAListingAndABatchStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScene(t)
		for i := range 20 { // more than the connection's buffers hold
			put(t, s.admin, fmt.Sprint("a/", i), strings.Repeat("v", pb.MaxValueBytes))
		}
		ctx, conn := s.dial(s.visitors["the owner's token"])
		batch := answer(pb.NewKVServiceClient(conn).Batch(ctx)).must(t)
		answer(batch.Recv()).must(t)
		listing := answer(pb.NewKVServiceClient(conn).List(ctx, &pb.ListRequest{List: &pb.ListOp{Range: pb.PrefixRange([]byte("a/"))}})).must(t)
		answer(listing.Recv()).must(t)

		s.revoke("owner")
		var err error
		for err == nil {
			_, err = listing.Recv()
		}
		expectRefusal(t, err, codes.PermissionDenied, pb.ErrorCode_ERROR_CODE_DENIED, "revoked")
		if err := batch.Send(new(pb.BatchRequest)); err != nil {
			t.Fatal(err)
		}
		expectRefusal(t, answer(batch.Recv()).err, codes.PermissionDenied, pb.ErrorCode_ERROR_CODE_DENIED, "revoked")
	})
}

func TestHTTPTakesATokenAsAPasswordAndNoMalformedHeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 1)
		secret := g.token("a", "a/", "")
		basic := func(login string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(login)) }
		for lines, want := range map[string]int{
			basic("anyone:" + secret): 200, basic(":" + secret): 200, "bearer  " + secret: 200,
			basic(secret + ":"): 401, secret: 401, "Bearer": 401, "Basic !": 401, "Bearer " + secret + "\nBearer other": 401,
		} {
			// The certificate must not stand in for a header that is wrong.
			got, _, body := g.request(showing(t, g.TLSDir(), "admin"), "GET", "/", "", http.Header{"Authorization": strings.Split(lines, "\n")})
			if text := string(answer(io.ReadAll(body)).must(t)); got != want || strings.Contains(text, secret) {
				t.Errorf("%q got %d %.200s, want %d", lines, got, text, want)
			}
		}
	})
}

func TestMemcachedClientsHaveTheRightsOfThePortsToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 1)
		say := func(command string) string {
			conn := answer(g.Dial(t.Context(), g.MemcachedAddress(0))).must(t)
			defer conn.Close()
			fmt.Fprint(conn, command)
			return answer(bufio.NewReader(conn).ReadString('\n')).must(t)
		}
		serveAs := func(name, read, write string) {
			g.ServeMemcachedAs(0, g.token(name, read, write))
			get(t, g.admin, "ready")
		}
		const set = "set k 0 0 1\r\nv\r\n"
		serveAs("both", "memcached/", "memcached/")
		expectSame(t, "the reply to set", say(set), "STORED\r\n")

		serveAs("reader", "memcached/", "")
		expectSame(t, "the reply to get", say("get k\r\n"), "VALUE k 0 1\r\n")
		for _, command := range []string{set, "delete k\r\n", "flush_all\r\n"} {
			if got := say(command); !strings.Contains(got, "may not write") {
				t.Errorf("%q got %q", command, got)
			}
		}
		g.revoke("reader")
		if got := say("get k\r\n"); !strings.Contains(got, "revoked") {
			t.Errorf("get got %q", got)
		}
	})
}
