package admission

import (
	"fmt"
	"sync"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// DefaultBudgetBytes leaves room under 1 GiB for the garbage collector, which lets a heap of
// this size grow by a quarter.
const DefaultBudgetBytes = 640 << 20

// pool is a part of the budget. Each is shared fairly by itself, so what a flow holds in one does
// not count against it in another. All bytes come from the first while it has room for their flow.
type pool int

const (
	general   pool = iota
	lasting        // is within the general pool, so its bytes count in both
	small          // keeps small requests going beside clients that have used up the general pool
	transfers      // lets a client at its limit go on sending, so that it can be told so
	reserved       // for the reserved lane
	pools
)

// layout has each pool's part of the budget, and the part that one connection may hold of what its
// credential could.
var layout = [pools]struct{ size, connection fraction }{
	general:   {fraction{26, 40}, fraction{3, 4}},
	lasting:   {fraction{26 * 15, 40 * 16}, fraction{3, 4}},
	small:     {fraction{10, 40}, fraction{1, 256}},
	transfers: {fraction{3, 40}, fraction{1, 2}},
	reserved:  {fraction{1, 40}, fraction{1, 4}},
}

// groupPart is the part that a tenant may hold of what the others leave, and a credential of that.
var groupPart = fraction{7, 8}

// scarcePart of the default budget is room for the largest request and its reply.
var scarcePart = fraction{1, 40}

// maxSmallBytes is the largest Hold that may use the small pool.
const maxSmallBytes = 256 << 10

type fraction struct{ parts, whole int64 }

func (f fraction) of(n int64) int64 { return n * f.parts / f.whole }

// Budget is the bytes that a node may hold on its clients' behalf. It is safe for concurrent use.
//
// Nobody gets all that is free. A tenant may hold a part of what the other tenants leave, a
// credential a part of what its tenant's others leave, and a connection likewise. These are the
// dynamic thresholds of a shared-memory switch: a lone client may use much of the budget, several
// that keep asking converge on equal shares, and some is always left for the next.
type Budget struct {
	size    int64
	refusal string

	mu       sync.Mutex
	node     account
	accounts map[accountKey]*account // those that hold anything
}

// level is how much of a flow names an account.
type level uint8

const (
	tenantLevel level = iota + 1
	credentialLevel
	connectionLevel
)

type accountKey struct {
	Flow
	level level
}

// parent must not be asked of a tenant.
func (k accountKey) parent() accountKey {
	if k.level == credentialLevel {
		k.Credential = 0
	}
	k.Connection, k.level = 0, k.level-1
	return k
}

// account is what a connection, a credential, a tenant or the whole node holds.
type account struct {
	key    accountKey
	parent *account // nil for the node
	held   amounts
}

type amounts [pools]int64

func (a amounts) total() (sum int64) {
	for _, n := range a {
		sum += n
	}
	return sum
}

// in returns what counts against a pool.
func (a amounts) in(p pool) int64 {
	if p == general {
		return a[general] + a[lasting]
	}
	return a[p]
}

// NewBudget returns a Budget of which nothing is held.
func NewBudget(bytes int64) *Budget {
	return &Budget{size: bytes, accounts: map[accountKey]*account{}, refusal: fmt.Sprintf(
		"the node is overloaded: it holds at most %d MiB for its clients, and this one has used up its share; read the replies, close streams, or try again later", bytes>>20)}
}

// Size returns the limit in bytes.
func (b *Budget) Size() int64 { return b.size }

// Used returns how many bytes are held now.
func (b *Budget) Used() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.node.held.total()
}

func (b *Budget) overloaded() error {
	return &pb.Error{Code: pb.ErrorCode_ERROR_CODE_OVERLOADED, Message: b.refusal}
}

// take takes n bytes from the first of some pools in which the flow has room.
func (b *Budget) take(flow Flow, n int64, from []pool) (pool, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	a := b.account(accountKey{flow, connectionLevel})
	for _, p := range from {
		if n <= b.room(a, p) && (p != lasting || n <= b.room(a, general)) {
			b.add(a, amounts{}.with(p, n))
			return p, true
		}
	}
	b.add(a, amounts{}) // which forgets a new account
	return 0, false
}

func (a amounts) with(p pool, n int64) amounts {
	a[p] += n
	return a
}

// change adds to what a flow holds, whatever its room, and reports whether the node is within its budget.
func (b *Budget) change(flow Flow, by amounts) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.add(b.account(accountKey{flow, connectionLevel}), by)
	return b.node.held.total() <= b.size
}

func (b *Budget) scarce(flow Flow) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	credential := b.account(accountKey{flow, connectionLevel}.parent())
	defer b.add(credential, amounts{})
	return layout[general].connection.of(b.room(credential, general)) < scarcePart.of(b.size)
}

func (b *Budget) inOwnWay(flow Flow, n int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	a := b.account(accountKey{flow, connectionLevel})
	defer b.add(a, amounts{})
	return n <= b.room(a, general)+a.held[general]
}

// The methods below need b.mu held.

// account returns an account, which may be new.
func (b *Budget) account(key accountKey) *account {
	a := b.accounts[key]
	if a == nil {
		a = &account{key: key, parent: &b.node}
		if key.level > tenantLevel {
			a.parent = b.account(key.parent())
		}
		b.accounts[key] = a
	}
	return a
}

// room returns how much more an account may hold of a pool. It is negative if others have since
// taken what left it that much.
func (b *Budget) room(a *account, p pool) int64 {
	held := a.held.in(p)
	if a.parent == nil {
		return layout[p].size.of(b.size) - held
	}
	part := groupPart
	if a.key.level == connectionLevel {
		part = layout[p].connection
	}
	return part.of(held+b.room(a.parent, p)) - held
}

// add changes an account and those above it, and forgets any that is left empty.
func (b *Budget) add(a *account, by amounts) {
	for ; a != nil; a = a.parent {
		for p, n := range by {
			a.held[p] += n
		}
		if a.held == (amounts{}) {
			delete(b.accounts, a.key)
		}
	}
}
