package server_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// hidden is the name of the victim's tenant, and part of its token's name, keys and values.
const hidden = "HIDDEN"

func TestNoCallOfAnyAPIReachesAnotherTenant(t *testing.T) {
	for name, pair := range map[string]struct {
		victim, intruder string // their tenants
		admins           bool   // both show the one admin certificate, and name their tenants
	}{
		"from tenant to tenant":           {victim: hidden, intruder: "other"},
		"from a tenant to the default":    {victim: client.DefaultTenant, intruder: "other"},
		"from the default to a tenant":    {victim: hidden, intruder: client.DefaultTenant},
		"as one admin in the two of them": {victim: hidden, intruder: "other", admins: true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newTenantScene(t)
				victim, intruder := s.actor(pair.victim, hidden+"-token", pair.admins), s.actor(pair.intruder, "intruder", pair.admins)
				intruders := []*actor{intruder}
				if !pair.admins {
					s.ServeMemcachedAs(0, intruder.secret)
					intruders = append(intruders, intruder.naming(pair.victim))
				}
				e := plant(victim)
				for _, a := range s.attempts() {
					for _, who := range intruders {
						if a.memcached && who.named != "" {
							continue // that protocol cannot name a tenant
						}
						if reply, got := e.try(who, a); got != "" {
							t.Fatalf("%s, naming the tenant %q: %s\n%q got %.2000q", a.name, who.named, got, a.request, reply)
						}
						answer(intruder.client.DeletePrefix(t.Context(), "")).must(t)
					}
				}
			})
		})
	}
}

// A probe that its victim could make in vain would show nothing about an intruder.
func TestEveryProbeSucceedsInItsVictimsTenant(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newTenantScene(t)
		victim := s.actor(hidden, "owner", false)
		s.ServeMemcachedAs(0, victim.secret)
		e := plant(victim)
		for _, a := range s.attempts() {
			reply, got := e.try(victim, a)
			if inVain := a.telltale == aimless || a.telltale == forAdmins; inVain != (got == "") {
				t.Errorf("%s: %s\n%q got %.2000q", a.name, cmp.Or(got, "it showed and changed nothing"), a.request, reply)
			}
			if got == changedData {
				e = plant(victim)
			}
		}
	})
}

// attempt is a probe, and how to send it.
type attempt struct {
	probe
	name      string
	memcached bool
	send      func(a *actor, request string) (reply string)
}

// attempts returns every probe, and fails if the node serves something that has none.
func (s scene) attempts() (all []attempt) {
	add := func(name string, probes []probe, send func(*actor, string) string) {
		if len(probes) == 0 {
			s.t.Fatalf("%s has no probe in isolation_table_test.go", name)
		}
		for _, p := range probes {
			all = append(all, attempt{p, name, strings.HasPrefix(name, "memcached"), send})
		}
	}
	byRequest := map[protoreflect.FullName][]probe{}
	methods := s.methods()
	slices.SortFunc(methods, func(a, b protoreflect.MethodDescriptor) int { return cmp.Compare(a.FullName(), b.FullName()) })
	for _, method := range methods {
		byRequest[method.Input().FullName()] = rpcProbes[method.FullName()]
		add(string(method.FullName()), rpcProbes[method.FullName()], func(a *actor, request string) string { return a.call(method, request) })
	}
	for _, field := range choices(new(pb.Call), "request") {
		add("a Batch's "+string(field.Name()), byRequest[field.Message().FullName()], func(a *actor, request string) string {
			return a.call(kvMethod("Batch"), fmt.Sprintf("calls {id: 1 %s {%s}}", field.Name(), request))
		})
	}
	for _, field := range choices(new(pb.Operation), "kind") {
		if !strings.Contains(fmt.Sprint(rpcProbes[kvMethod("Txn").FullName()]), fmt.Sprintf("then {%s {", field.Name())) {
			s.t.Fatalf("a transaction's %s has no probe in isolation_table_test.go", field.Name())
		}
	}
	for _, route := range slices.Sorted(slices.Values(s.routes())) {
		add(route, routeProbes[route], func(a *actor, request string) string { return a.fetch(strings.Fields(route)[0], request) })
	}
	for _, verb := range memcachedVerbs(s.t) {
		add("memcached's "+verb, memcachedProbes[verb], (*actor).say)
	}
	return all
}

func choices(m protoreflect.ProtoMessage, oneof protoreflect.Name) (all []protoreflect.FieldDescriptor) {
	fields := m.ProtoReflect().Descriptor().Oneofs().ByName(oneof).Fields()
	for i := range fields.Len() {
		all = append(all, fields.Get(i))
	}
	return all
}

func kvMethod(name protoreflect.Name) protoreflect.MethodDescriptor {
	return pb.File_quorate_v1_kv_proto.Services().ByName("KVService").Methods().ByName(name)
}

// memcachedVerbs returns the words that the port's parser knows. No request can ask for them.
func memcachedVerbs(t *testing.T) []string {
	_, parser, _ := strings.Cut(string(answer(os.ReadFile("internal/api/memcache/parse.go")).must(t)), "\n)\n") // after the imports
	verbs := map[string]bool{}
	for _, word := range regexp.MustCompile(`"([a-z_]+)"`).FindAllStringSubmatch(parser, -1) {
		verbs[word[1]] = true
	}
	delete(verbs, "noreply")
	expectSame(t, "memcached's commands, against those in the table", len(verbs), len(memcachedProbes))
	return slices.Sorted(maps.Keys(verbs))
}

// estate is all that a victim has. These words in a probe stand for parts of it:
//
//	VERSION, EARLIER   the version of its keys, and one at which "k" had another value
//	LEASE, CACHE       the ids of its lease and its cache
//	CURSOR, NEXTPAGE   the cursor of a listing, for gRPC and for HTTP
//	SEEN               its session token, which is also the end of an event's id
//	CLIENT             the client of its request id, and its Idempotency-Key
type estate struct {
	owner        *actor
	words        *strings.Replacer
	oldest       int64 // a version before EARLIER
	lease        client.LeaseID
	cache        int64
	asItWasFirst string
}

// agedBy is how long an estate's TTLs have run at least, unless something starts them again.
const agedBy = 100 * time.Millisecond

// plant gives a victim a new estate.
func plant(owner *actor) *estate {
	t, c, e := owner.t, owner.client, &estate{owner: owner}
	ctx := t.Context()
	answer(c.DeletePrefix(ctx, "")).must(t)
	e.oldest = put(t, c, "k", hidden+"-oldest")
	earlier := put(t, c, "k", hidden+"-earlier")
	e.lease = answer(c.GrantLease(ctx, forever)).must(t).ID
	txn := c.NewTransaction().Then(
		client.OpPutWith(client.PutRequest{Key: hidden + "/leased", Lease: e.lease}),
		client.OpPutWith(client.PutRequest{Key: "brief", Value: []byte(hidden), TTL: forever}),
		client.OpPut("n", []byte("7")), client.OpPut("memcached/n", []byte("7")),
	)
	for _, key := range []string{"k", "once", "posted", "cached/k", "memcached/k"} {
		txn.Then(client.OpPut(key, []byte(hidden)))
	}
	for _, recipe := range []string{"queue/mutex/n/", "queue/rwmutex/n/", "queue/semaphore/n/", "queue/election/n/", "service/n/", "work/n/ready/", "work/n/claim/"} {
		txn.Then(client.OpPutSequential(client.PutRequest{Key: "quorate/" + recipe, Value: []byte(hidden)}))
	}
	version := answer(txn.Commit(ctx)).must(t).ClusterVersion
	answer(c.PutNX(ctx, hidden+"/leased", nil)).mustFail(t, client.ErrVersionMismatch) // it is now a hot key
	e.cache = answer(pb.NewCacheServiceClient(owner).OpenCache(ctx, &pb.OpenCacheRequest{Prefix: []byte("cached/"), TtlMs: pb.MaxCacheTTLMillis})).must(t).Cache

	firstPage := &pb.Txn{Then: []*pb.Operation{{Kind: &pb.Operation_List{List: &pb.ListOp{PageSize: 1}}}}}
	cursor := answer(pb.NewKVServiceClient(owner).Txn(ctx, &pb.TxnRequest{Txn: firstPage})).must(t).Results[0].Cursor
	var page struct{ Cursor string }
	_, body, _ := strings.Cut(owner.fetch("GET", "/v1/list?limit=1"), "\n\n")
	if err := json.Unmarshal([]byte(body), &page); err != nil || page.Cursor == "" {
		t.Fatalf("%q has no cursor: %v", body, err)
	}
	e.words = strings.NewReplacer(
		"VERSION", fmt.Sprint(version), "EARLIER", fmt.Sprint(earlier), "LEASE", fmt.Sprint(e.lease), "CACHE", fmt.Sprint(e.cache),
		"CURSOR", fmt.Sprintf("%q", cursor), "NEXTPAGE", url.QueryEscape(page.Cursor), "SEEN", c.Session(), "CLIENT", fmt.Sprint("client-", version),
	)
	owner.fetch("POST", e.words.Replace(rememberedPost))
	owner.call(kvMethod("Txn"), e.words.Replace(rememberedTxn))
	time.Sleep(2 * agedBy)
	e.asItWasFirst = e.describe()
	return e
}

// describe returns all that a probe might change. It also keeps the cache open.
func (e *estate) describe() string {
	var (
		b      strings.Builder
		c, ctx = e.owner.client, e.owner.t.Context()
	)
	for item, err := range c.List(ctx, client.ListRequest{Keys: client.Prefix("")}) {
		fmt.Fprintln(&b, item.Key, string(item.Value), item.Version, item.Lease, item.TTL, item.TTL-item.TTLLeft > agedBy, err)
	}
	old, err := c.GetAt(ctx, "k", e.oldest)
	fmt.Fprintln(&b, string(old.Value), err)
	lease, err := c.InspectLease(ctx, e.lease)
	fmt.Fprintln(&b, lease.Keys, lease.TTL-lease.TTLLeft > agedBy, err)
	_, err = pb.NewCacheServiceClient(e.owner).RenewCache(ctx, &pb.RenewCacheRequest{Cache: e.cache})
	fmt.Fprintln(&b, err, strings.Contains(e.owner.call(kvMethod("Txn"), e.words.Replace(rememberedTxn)), hidden))
	return b.String()
}

const changedData = "it changed the victim's data"

// try makes an attempt, and says what it has got, if anything.
func (e *estate) try(who *actor, a attempt) (reply, got string) {
	reply = a.send(who, e.words.Replace(a.request))
	shown := reply
	if who.named == hidden { // a refusal may quote the name that it was given
		shown = strings.NewReplacer(`"`+hidden+`"`, "", `\"`+hidden+`\"`, "").Replace(reply)
	}
	switch {
	case e.describe() != e.asItWasFirst:
		return reply, changedData
	case strings.Contains(shown, hidden):
		return reply, "it showed the victim's data"
	case a.telltale == forAdmins && !strings.Contains(reply, "DENIED"):
		return reply, "it was not denied"
	case !slices.Contains([]string{"", forAdmins, aimless}, a.telltale) && regexp.MustCompile(e.words.Replace(a.telltale)).MatchString(reply):
		return reply, "it told of the victim's data"
	}
	return reply, ""
}
