package coord_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

// ownership follows who works on each partition of a group.
type ownership struct {
	*scene
	mu     sync.Mutex
	owners []string
	tokens []int64
	moves  int
}

func newOwnership(s *scene, partitions int) *ownership {
	return &ownership{scene: s, owners: make([]string, partitions), tokens: make([]int64, partitions)}
}

func (o *ownership) locked(f func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	f()
}

// join runs a member, whose work takes a moment to stop.
func (o *ownership) join(c *client.Client, name string) (leave func() error) {
	ctx, cancel := context.WithCancel(o.ctx)
	member := start(func() (bool, error) {
		return true, coord.NewGroup(c, "g", len(o.owners), coord.WithTTL(4*time.Second)).Run(ctx, func(ctx context.Context, p coord.Partition) error {
			o.locked(func() {
				if o.owners[p.Index] != "" || p.Token() <= o.tokens[p.Index] {
					o.Errorf("%s got partition %d with token %d, after %q with %d", name, p.Index, p.Token(), o.owners[p.Index], o.tokens[p.Index])
				}
				o.owners[p.Index], o.tokens[p.Index], o.moves = name, p.Token(), o.moves+1
			})
			<-ctx.Done()
			time.Sleep(100 * time.Millisecond)
			o.locked(func() { o.owners[p.Index] = "" })
			return ctx.Err()
		})
	})
	leave = func() error { cancel(); return member.wait() }
	o.Cleanup(func() { _ = leave() })
	return leave
}

// settles waits, and checks each member's share and how many partitions have moved for that.
func (o *ownership) settles(moves int, want map[string]int) {
	o.Helper()
	time.Sleep(6 * time.Second)
	o.locked(func() {
		got := map[string]int{}
		for _, owner := range o.owners {
			got[owner]++
		}
		equal(o.scene, "the shares", got, want)
		equal(o.scene, "the moves", o.moves, moves)
		o.moves = 0
	})
}

func TestAGroupMovesOnlyThePartitionsThatItMust(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		o, dying := newOwnership(s, 10), s.cluster.Client()
		leaveA := o.join(s.client, "a")
		o.settles(10, map[string]int{"a": 10})
		leaveB := o.join(dying, "b")
		o.settles(5, map[string]int{"a": 5, "b": 5})
		leaveC := o.join(s.client, "c")
		o.settles(3, map[string]int{"a": 4, "b": 3, "c": 3})
		s.fails(leaveA(), context.Canceled)
		o.settles(4, map[string]int{"b": 5, "c": 5})
		dying.Close()
		o.settles(5, map[string]int{"c": 10})
		s.fails(leaveB(), client.ErrClosed)
		s.fails(leaveC(), context.Canceled)
		equal(s, "the keys", s.keys(), nil)
	})
}

func TestAMemberJoinsAgainAfterAnOutageOrTheLossOfItsKeys(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		o := newOwnership(s, 300)
		o.join(s.client, "a")
		o.settles(300, map[string]int{"a": 300})
		s.cluster.Kill(0)
		o.settles(0, map[string]int{"": 300})
		s.cluster.Restart(0)
		o.settles(300, map[string]int{"a": 300})
		try(s.client.Delete(s.ctx, "quorate/group/g/owner/0007")).ok(s)
		o.settles(1, map[string]int{"a": 300})
		try(s.client.DeletePrefix(s.ctx, "quorate/group/g/member/")).ok(s)
		o.settles(300, map[string]int{"a": 300})
	})
}

func TestAGroupEndsWithItsWorksErrorOrAMismatch(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		failure := errors.New("the disk is full")
		var guards []client.Condition
		s.fails(coord.NewGroup(s.client, "other", 1).Run(s.ctx, func(_ context.Context, p coord.Partition) error {
			guards = append(guards, p.Guard())
			return failure
		}), failure)
		try(s.client.NewTransaction().If(guards...).Commit(s.ctx)).fails(s, client.ErrConditionNotMet)

		o := newOwnership(s, 2)
		o.join(s.client, "a")
		o.settles(2, map[string]int{"a": 2})
		for _, partitions := range []int{0, 3, coord.MaxPartitions + 1} {
			s.fails(coord.NewGroup(s.client, "g", partitions).Run(s.ctx, nil), client.ErrInvalidRequest)
		}
		o.settles(0, map[string]int{"a": 2})
	})
}

func TestRunLeadsAgainAfterALoss(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		finished := errors.New("finished")
		var tokens []int64
		var restarting sync.WaitGroup
		defer restarting.Wait()
		s.fails(coord.NewElection(s.client, "e", coord.WithTTL(2*time.Second)).Run(s.ctx, "me", func(ctx context.Context, lead *coord.Hold) error {
			switch tokens = append(tokens, lead.Token()); len(tokens) {
			case 1:
				s.cluster.Kill(0)
				<-ctx.Done()
				restarting.Go(func() {
					time.Sleep(10 * time.Second)
					s.cluster.Restart(0)
				})
				return ctx.Err()
			case 2: // the guard tells before the context does
				try(s.client.Delete(ctx, lead.Key())).ok(s)
				return try(s.client.NewTransaction().If(lead.Guard()).Commit(ctx)).wait()
			}
			return finished
		}), finished)
		equal(s, "three rising tokens", len(tokens) == 3 && slices.IsSorted(tokens), true)
		equal(s, "the keys", s.keys(), nil)
	})
}
