package workload

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// bank moves money between accounts in transactions, and lists them. Every listing,
// however stale, must have the total that the bank opened with.
var bank = Workload{Name: "bank", drive: driveBank, check: checkBank}

const (
	kindOpen     history.Kind = "open"
	kindTransfer history.Kind = "transfer"
	kindList     history.Kind = "list"

	accounts       = 6
	openingBalance = 10
	// openedKey keeps a late copy of the opening from refilling an account.
	openedKey     = "opened"
	accountPrefix = "account/"
)

func account(i int) string { return accountPrefix + strconv.Itoa(i) }

func driveBank(ctx context.Context, d *driver) error {
	clerk := teller{d.newProcess(anywhere)}
	if _, err := clerk.repeatUntilAnswered(ctx, func() history.Op { return clerk.write(ctx, history.Op{Kind: kindOpen}, clerk.openBank) }); err != nil {
		return err
	}
	d.runRoles(ctx, role{pace: 120 * time.Millisecond, step: func(ctx context.Context, p *process) {
		t := teller{p}
		// A stale listing makes for a transfer that its conditions have to stop.
		level := []client.Consistency{client.Quorum, client.Eventual}[t.rng.IntN(2)]
		if listed := t.listAccounts(ctx, level).Entries; len(listed) > 0 {
			t.transfer(ctx, listed)
		}
	}})
	_, err := clerk.repeatUntilAnswered(ctx, func() history.Op { return clerk.listAccounts(ctx, client.Quorum) })
	return err
}

// teller is a process that works at the bank.
type teller struct{ *process }

func (t teller) openBank(ctx context.Context, c *client.Client, _ *history.Op) error {
	txn := c.NewTransaction().WithExistCond(t.Prefix+openedKey, false).Then(client.OpPut(t.Prefix+openedKey, []byte("yes")))
	for i := range accounts {
		txn.Then(client.OpPut(t.Prefix+account(i), []byte(strconv.Itoa(openingBalance))))
	}
	_, err := txn.Commit(ctx)
	return err
}

func (t teller) listAccounts(ctx context.Context, level client.Consistency) history.Op {
	return t.read(ctx, history.Op{Kind: kindList, Key: level.String()}, func(ctx context.Context, c *client.Client, op *history.Op) error {
		for item, err := range c.List(ctx, client.ListRequest{Keys: client.Prefix(t.Prefix + accountPrefix)}, client.WithConsistency(level)) {
			if err != nil {
				return err
			}
			op.Entries = append(op.Entries, history.Entry{
				Key: strings.TrimPrefix(item.Key, t.Prefix), Found: true, Value: string(item.Value), Version: item.Version,
			})
		}
		return nil
	})
}

// transfer moves money if both accounts are as listed. An empty account is deleted,
// so keys come and go under the listings too.
func (t teller) transfer(ctx context.Context, listed []history.Entry) {
	from, to := listed[t.rng.IntN(len(listed))], history.Entry{Key: account(t.rng.IntN(accounts))}
	for _, e := range listed {
		if e.Key == to.Key {
			to = e
		}
	}
	if from.Key == to.Key || numberIn(from) <= 0 {
		return
	}
	amount := 1 + t.rng.IntN(numberIn(from))
	op := history.Op{Kind: kindTransfer, Key: from.Key + " to " + to.Key, Value: strconv.Itoa(amount)}
	t.write(ctx, op, func(ctx context.Context, c *client.Client, _ *history.Op) error {
		txn := c.NewTransaction()
		for e, change := range map[history.Entry]int{from: -amount, to: amount} {
			txn.WithVersionCond(t.Prefix+e.Key, client.Equal, e.Version)
			if balance := numberIn(e) + change; balance == 0 {
				txn.Then(client.OpDelete(t.Prefix + e.Key))
			} else {
				txn.Then(client.OpPut(t.Prefix+e.Key, []byte(strconv.Itoa(balance))))
			}
		}
		_, err := txn.Commit(ctx)
		return err
	})
}

func checkBank(j *history.Judgement, ops []history.Op, _ []history.Episode) {
	var listings, transfers int
	for _, op := range filter(ops, func(op history.Op) bool { return op.Outcome == history.OK }) {
		if op.Kind == kindTransfer {
			transfers++
		}
		// A node that lags may not have heard of the bank yet.
		if op.Kind != kindList || len(op.Entries) == 0 && op.Key == client.Eventual.String() {
			continue
		}
		listings++
		total := 0
		for _, e := range op.Entries {
			if total += numberIn(e); numberIn(e) <= 0 {
				j.Violate("overdrawn account", fmt.Sprintf("%s has %q, which no transfer leaves", e.Key, e.Value), op)
			}
		}
		if total != accounts*openingBalance {
			j.Violate("wrong total", fmt.Sprintf("a listing adds up to %d, not %d", total, accounts*openingBalance), op)
		}
	}
	j.Summary += fmt.Sprintf("; %d transfers, %d listings", transfers, listings)
	if transfers == 0 || listings == 0 {
		j.Doubt("a pass needs a transfer and a listing; run for longer")
	}
}
