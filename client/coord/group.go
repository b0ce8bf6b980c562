package coord

import (
	"context"
	"fmt"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// MaxPartitions is the size of the largest group.
const MaxPartitions = 4096

// A group's keys are in two folders.
const (
	memberFolder = "member/" // SEQUENCE, with the number of partitions as its meta
	ownerFolder  = "owner/"  // the partition's index, with its owner's lease
)

// Group shares partitions evenly among its live members. A partition never has two owners, and
// moves only if it must: a member that joins takes its share from the others, and they share out
// those of one that leaves.
type Group struct {
	title, prefix string
	partitions    int
	store         store
	err           error // what is wrong with the arguments; every call reports it
	options
}

// Partition is one partition of a [Group], for as long as one member owns it.
type Partition struct {
	// Index counts from 0.
	Index int
	token int64
	guard client.Condition
}

// Token is [Hold.Token] for the partition. Each of its owners has a larger one than the last.
func (p Partition) Token() int64 { return p.token }

// Guard is [Hold.Guard] for the partition.
func (p Partition) Guard() client.Condition { return p.guard }

// NewGroup returns the group with a name. To change its number of partitions, stop all members first.
func NewGroup(c *client.Client, name string, partitions int, opts ...Option) *Group {
	escaped, err := recipe.Escape(name)
	g := &Group{
		title: fmt.Sprintf("group %q", name), prefix: recipe.GroupRoot + escaped + "/", partitions: partitions,
		store: store{client: c}, err: refused(err), options: optionsOf(opts),
	}
	if g.session = nil; partitions < 1 || partitions > MaxPartitions {
		g.err = fmt.Errorf("%w: %s has %d partitions; give it 1 to %d", client.ErrInvalidRequest, g.title, partitions, MaxPartitions)
	}
	return g
}

// Run is one member, until ctx ends. It calls work on a goroutine of its own for each partition that
// it comes to own. work must return soon after its context ends: the partition goes to another
// member only then, unless it has been lost already. If work returns nil sooner, the partition stays.
//
// After a loss Run joins again, and it outlasts any outage. It returns once all work has, with the
// error of ctx, the first that work returned while it owned its partition, or one that will not pass
// by itself. Among those is [client.ErrInvalidRequest] if a member has another number of partitions.
func (g *Group) Run(ctx context.Context, work func(context.Context, Partition) error) error {
	if g.err != nil {
		return g.err
	}
	return untilFinal(ctx, func() (final bool, _ error) {
		m := &member{Group: g, work: work}
		if err := m.run(ctx); m.failure == nil {
			err = explain(ctx, g.title, err)
			return !passes(ctx, err), err
		}
		return true, m.failure
	})
}

func (g *Group) ownerKey(index int) string {
	return fmt.Sprintf("%s%s%04d", g.prefix, ownerFolder, index)
}
