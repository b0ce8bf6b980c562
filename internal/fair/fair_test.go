package fair

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
)

func connection(id uint64, cost int) Claim { return Claim{Flow: Flow{Connection: id}, Cost: cost} }

func push(q *Queue[Claim], c Claim, count int) {
	for range count {
		q.Push(&Item[Claim]{Value: c}, c)
	}
}

func TestSharesAreEqualAtEachLevelAndCountedInCost(t *testing.T) {
	const total = 48_000
	want := map[Claim]int{
		{Lane: Reserved, Cost: 1}:                            total / 2,
		{Flow: Flow{Tenant: 1}, Cost: 100}:                   total / 4,
		{Flow: Flow{Credential: 1}, Cost: 7}:                 total / 8,
		{Flow: Flow{Credential: 2, Connection: 1}, Cost: 1}:  total / 16,
		{Flow: Flow{Credential: 2, Connection: 2}, Cost: 50}: total / 16,
	}
	// With one item at a time, a costly flow is idle whenever it is served, which must earn it nothing.
	for _, backlog := range []int{1, 1000} {
		var q Queue[Claim]
		for c := range want {
			if c.Cost < 50 {
				push(&q, c, 1000)
			}
			push(&q, c, backlog)
		}
		got := map[Claim]int{}
		for served := 0; served < total; {
			c := q.Pop().Value
			got[c], served = got[c]+c.Cost, served+c.Cost
			push(&q, c, 1)
		}
		for c, share := range want {
			if got[c] < share-300 || got[c] > share+300 {
				t.Errorf("with a backlog of %d, %+v got %d, want %d", backlog, c, got[c], share)
			}
		}
	}
}

func TestCheapWorkDoesNotWaitForARoundOfCostlyWork(t *testing.T) {
	const flows, cost = 2000, 256
	var q Queue[Claim]
	for id := range uint64(flows) {
		push(&q, connection(1+id, cost), 1)
	}
	polite := connection(0, 1)
	for !q.Empty() {
		push(&q, polite, 1)
		ahead := 0
		for q.Pop().Value != polite {
			ahead++
		}
		if q.Pop(); ahead > 2*flows/cost {
			t.Fatalf("it waited for %d others", ahead)
		}
	}
}

func TestAFlowThatHasBeenAloneOwesNothing(t *testing.T) {
	var q Queue[Claim]
	first, late := connection(1, 1), connection(2, 1)
	push(&q, first, 2000)
	for i := range 1000 {
		if q.Pop(); i%10 == 0 {
			push(&q, connection(3, 1), 1)
		}
	}
	push(&q, late, 1000)
	if !slices.Contains([]Claim{q.Pop().Value, q.Pop().Value, q.Pop().Value, q.Pop().Value}, first) {
		t.Error("the newcomer has shut it out")
	}
}

func TestEverNewConnectionsDoNotStarveCostlyWork(t *testing.T) {
	var q Queue[Claim]
	costly := connection(0, 50)
	push(&q, costly, 1)
	for id := range uint64(2 * 50 * 50) {
		if push(&q, connection(1+id, 1), 1); q.Pop().Value == costly {
			return
		}
	}
	t.Error("it is still waiting")
}

func TestShedTakesTheNewestOfTheHeaviest(t *testing.T) {
	var q Queue[Claim]
	push(&q, Claim{Flow: Flow{Tenant: 1}, Cost: 10}, 1)
	push(&q, connection(1, 1), 4)
	push(&q, connection(2, 5), 1)
	push(&q, connection(2, 3), 1)
	if got := q.Shed().Value; got != connection(2, 3) {
		t.Errorf("got %+v", got)
	}
}

func TestAFlowKeepsItsOrderAndNothingIsLostOrLeftBehind(t *testing.T) {
	var q Queue[Claim]
	random, model, count := rand.New(rand.NewPCG(1, 2)), map[Claim][]*Item[Claim]{}, 0
	for step := 0; step < 20_000 || count > 0; step++ {
		key := Claim{Flow: Flow{random.Int64N(2), random.Int64N(2), random.Uint64N(3)}, Lane: Lane(random.IntN(2))}
		c, item := key, &Item[Claim]{Value: key}
		c.Cost = random.IntN(20)
		switch action := random.IntN(8); {
		case step < 20_000 && action < 3:
			q.Push(item, c)
			model[key], count = append(model[key], item), count+1
		case step < 20_000 && action == 3:
			q.PushFront(item, c)
			model[key], count = slices.Insert(model[key], 0, item), count+1
		case action == 4 && len(model[key]) > 0:
			i := random.IntN(len(model[key]))
			if !q.Remove(model[key][i]) || q.Remove(model[key][i]) {
				t.Fatal("an item must be removed exactly once")
			}
			model[key], count = slices.Delete(model[key], i, i+1), count-1
		case count > 0:
			if item = q.Pop(); item != model[item.Value][0] {
				t.Fatal("an item overtook one of its own flow")
			}
			model[item.Value], count = model[item.Value][1:], count-1
		}
		if got := len(slices.Collect(q.All())); got != count || q.Empty() != (count == 0) {
			t.Fatalf("%d items wait, want %d", got, count)
		}
	}
	if len(q.root.children) > 0 {
		t.Error("an empty queue remembers flows")
	}
}

func TestAQueueThatKeepsRunningEmptyAllocatesNothing(t *testing.T) {
	var (
		q    Queue[Claim]
		item Item[Claim]
	)
	use := func() {
		q.Push(&item, connection(1, 1))
		q.Pop()
	}
	if use(); testing.AllocsPerRun(100, use) > 0 {
		t.Error("it allocates")
	}
}

func TestYieldingLetsOtherFlowsInButNotItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, order := NewGate(1), []string{}
		g.TryEnter()
		for _, name := range []string{"a1", "a2", "b1"} {
			go func() {
				c := connection(uint64(name[0]), 1)
				if g.Enter(t.Context(), c) == nil {
					order = append(order, name)
					g.Yield(c)
					order = append(order, name)
					g.Leave()
				}
			}()
			synctest.Wait()
		}
		g.Leave()
		synctest.Wait()
		if got := strings.Join(order, " "); got != "a1 b1 a1 b1 a2 a2" && got != "a1 b1 a1 a2 b1 a2" {
			t.Errorf("the order is %s", got)
		}
	})
}

func TestAWaiterThatGivesUpTakesNoPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGate(1)
		for range 100 {
			if !g.TryEnter() || g.TryEnter() {
				t.Fatal("the gate does not have exactly one place")
			}
			ctx, cancel := context.WithCancel(t.Context())
			go func() {
				if g.Enter(ctx, Claim{}) == nil {
					g.Leave()
				}
			}()
			synctest.Wait()
			cancel()
			g.Leave() // either may reach the waiter first
			synctest.Wait()
		}
	})
}
