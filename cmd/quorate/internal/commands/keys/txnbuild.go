package keys

import (
	"math"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// buildTransaction translates a transaction that has been validated.
func buildTransaction(c *client.Client, txn jsonv1.Txn) *client.Transaction {
	built := c.NewTransaction()
	for _, condition := range txn.Conditions {
		built.If(buildCondition(condition))
	}
	for _, op := range txn.Then {
		built.Then(buildOperation(op))
	}
	for _, op := range txn.Else {
		built.Else(buildOperation(op))
	}
	return built
}

var comparisons = map[jsonv1.Comparison]client.Comparison{
	"": client.Equal, jsonv1.Equal: client.Equal, jsonv1.NotEqual: client.NotEqual, jsonv1.Less: client.Less, jsonv1.Greater: client.Greater,
}

func buildCondition(c jsonv1.Condition) client.Condition {
	key, compare := string(c.Key.Bytes()), comparisons[c.Comparison]
	switch {
	case c.Key.Text == nil && c.Key.Base64 == nil:
		return client.RangeVersionCond(buildSpan(c.Span), compare, *c.Version)
	case c.Version != nil:
		return client.VersionCond(key, compare, *c.Version)
	case c.CreateVersion != nil:
		return client.CreateVersionCond(key, compare, *c.CreateVersion)
	case c.Exists != nil:
		return client.ExistCond(key, *c.Exists)
	case c.Lease != nil:
		return client.LeaseCond(key, compare, client.LeaseID(*c.Lease))
	case c.Meta != nil:
		return client.MetaCond(key, c.Meta.Position, compare, c.Meta.Value)
	}
	return client.ValueCond(key, compare, c.Value.Bytes())
}

func buildOperation(op jsonv1.Operation) client.Operation {
	switch {
	case op.Get != nil:
		return client.OpGetAt(string(op.Get.Bytes()), op.Get.At)
	case op.List != nil:
		return buildList(op.List)
	case op.Put != nil:
		return buildPut(op.Put)
	case op.Delete != nil:
		return client.OpDeleteWith(client.DeleteRequest{Keys: buildTarget(op.Delete.Key, op.Delete.Span), WithPrevious: op.Delete.WithPrevious})
	case op.Add != nil:
		req := client.AddRequest{Key: string(op.Add.Bytes()), Delta: op.Add.Amount(), Min: op.Add.Min, Max: op.Add.Max}
		req.TTL, req.Lease = buildLifetime(op.Add.Lifetime)
		return client.OpAddWith(req)
	}
	req := client.TouchRequest{Key: string(op.Touch.Bytes()), Permanent: op.Touch.Permanent}
	req.TTL, req.Lease = buildLifetime(op.Touch.Lifetime)
	return client.OpTouchWith(req)
}

var sortFields = map[string]client.SortBy{"version": client.ByVersion, "create_version": client.ByCreateVersion}

func buildList(list *jsonv1.List) client.Operation {
	if list.CountOnly {
		return client.OpCount(buildSpan(list.Span))
	}
	return client.OpList(client.ListRequest{
		Keys: buildSpan(list.Span), At: list.At, Limit: int(list.Limit), SortBy: sortFields[list.SortBy], MinVersion: list.MinVersion,
		KeysOnly: list.KeysOnly, Reverse: list.Reverse, Delimiter: list.Delimiter,
	})
}

func buildPut(put *jsonv1.Put) client.Operation {
	req := client.PutRequest{
		Key: string(put.Key.Bytes()), Value: put.Value.Bytes(),
		LastTTL: put.LastTTL, KeepDeadline: put.KeepDeadline, Meta: put.Meta, Flags: put.Flags,
	}
	req.TTL, req.Lease = buildLifetime(put.Lifetime)
	if put.Sequential {
		return client.OpPutSequential(req)
	}
	return client.OpPutWith(req)
}

func buildTarget(key jsonv1.Key, span jsonv1.Span) client.Keys {
	if single := key.Bytes(); single != nil {
		return client.Key(string(single))
	}
	return buildSpan(span)
}

func buildSpan(span jsonv1.Span) client.Keys {
	if prefix := span.Prefix.Bytes(); prefix != nil {
		return client.Prefix(string(prefix))
	}
	return client.Range(string(span.Start.Bytes()), string(span.End.Bytes()))
}

func buildLifetime(l jsonv1.Lifetime) (ttl time.Duration, lease client.LeaseID) {
	if l.TTLMillis != nil {
		// A TTL too long for a Duration must be refused by the server, not wrap around.
		ttl = time.Duration(min(*l.TTLMillis, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond
	}
	if l.Lease != nil {
		lease = client.LeaseID(*l.Lease)
	}
	return ttl, lease
}
