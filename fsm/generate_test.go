package fsm_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"
)

// The generators draw from few keys, values and times, so that commands collide.

func pick[T any](t *rapid.T, choices ...T) T { return rapid.SampledFrom(choices).Draw(t, "pick") }

func upTo(t *rapid.T, n int64) int64 { return rapid.Int64Range(0, n).Draw(t, "number") }

func drawKey(t *rapid.T) string {
	return pick(t, "a", "a/", "a/b", "a/b/c", "a/b/d", "a/c", "a0", "b", "b//x", "b\x00", "\xff", "\xff\xff/")
}

func drawPrefix(t *rapid.T) string { return pick(t, "*", "a*", "a/*", "a/b/*", "b*", "\xff*") }

func drawWait(t *rapid.T) time.Duration {
	return pick(t, time.Second, time.Second-time.Microsecond, time.Microsecond, 2*time.Second, 5*time.Minute)
}

// drawLease returns ids that the cluster gives out, and ids that can be chosen.
func drawLease(t *rapid.T) int64 { return pick[int64](t, 1, 2, 3, math.MaxInt64, -1<<40) }

func drawLifetime(t *rapid.T) string {
	return pick(t, "", "ttl=1s", "ttl=3s", "lease=1", fmt.Sprint("lease=", drawLease(t)), "last-ttl", "keep", "permanent")
}

func drawList(t *rapid.T) string {
	shape := pick(t, "", "delimiter=/", "delimiter=//")
	if pick(t, false, true) {
		shape = fmt.Sprintf("sort=%s %s=%d", pick(t, "version", "created", "writes", "value", "key"),
			pick(t, "no-filter", "min", "max", "min-created", "max-created"), upTo(t, 9))
	}
	return fmt.Sprintf("list %s page=%d %s %s %s %s", drawPrefix(t), pick(t, 1, 2, 0),
		pick(t, "", "reverse"), shape, pick(t, "", "", "keys", "count"), pick(t, "", "total", "total full"))
}

func drawRead(t *rapid.T) string {
	if pick(t, true, false) {
		return drawList(t)
	}
	return "get " + drawKey(t)
}

func drawOperation(t *rapid.T) string {
	switch pick(t, "put", "put", "put", "add", "touch", "del", "read", "rewrite", "past", "txn", "move") {
	case "move":
		return fmt.Sprintf("move %s %s %s", drawKey(t), drawKey(t), pick(t, "", "sequential"))
	case "rewrite":
		return fmt.Sprintf("put %s x*0 %s %s %s", drawKey(t), drawLifetime(t), pick(t, "keep-value", "previous"), pick(t, "", "must-exist"))
	case "past":
		return fmt.Sprintf("%s at=%d", drawRead(t), 1+upTo(t, 5))
	case "txn":
		return "txn { " + drawTxn(t, drawOperation) + " }"
	case "put":
		return fmt.Sprintf("put %s %s %s %s", drawKey(t), pick(t, "1", "2", "x", "x*0"), drawLifetime(t),
			pick(t, "", "meta=1", "meta=2,1 flags=7", "sequential"))
	case "add":
		return fmt.Sprintf("add %s %d %s %s", drawKey(t), pick[int64](t, 1, -1, 0, 1<<63-1), drawLifetime(t), pick(t, "", "min=0", "max=2"))
	case "touch":
		return fmt.Sprintf("touch %s %s", drawKey(t), drawLifetime(t))
	case "del":
		return fmt.Sprintf("del %s %s", pick(t, drawKey(t), drawKey(t), drawPrefix(t)), pick(t, "", "previous"))
	default:
		return drawRead(t)
	}
}

func drawCondition(t *rapid.T) string {
	field, operand := pick(t, "version", "created", "lease", "value", "meta0", "meta1", "exists", "writes"), upTo(t, 3)
	if field == "exists" {
		operand %= 2
	}
	return fmt.Sprintf("if %s %s %s %d", pick(t, drawKey(t), drawKey(t), drawPrefix(t)), field, pick(t, "=", "!=", "<", ">", "unspecified"), operand)
}

func drawTxn(t *rapid.T, operation func(*rapid.T) string) string {
	otherwise := func(t *rapid.T) string { return "else " + operation(t) }
	return strings.Join(slices.Concat(
		rapid.SliceOfN(rapid.Custom(drawCondition), 0, pick(t, 0, 2)).Draw(t, "if"),
		rapid.SliceOfN(rapid.Custom(operation), 1, 5).Draw(t, "then"),
		rapid.SliceOfN(rapid.Custom(otherwise), 0, 2).Draw(t, "else"),
	), "; ")
}

func drawCommand(t *rapid.T) string {
	var text string
	switch kind := pick(t, "txn", "txn", "txn", "txn", "txn", "grant", "expire", "renew", "revoke", "inspect", "configure", "version"); kind {
	case "version":
		text = fmt.Sprint(pick(t, "compact ", "raise "), 1+upTo(t, 6))
	case "txn":
		text = drawTxn(t, drawOperation)
	case "grant":
		text = "grant " + pick(t, "3s", "1s", "1h") + pick(t, "", fmt.Sprint(" id=", drawLease(t)))
	case "expire":
		return "expire " + pick(t, "", "key="+drawKey(t), "lease=1")
	case "configure":
		return "configure age=" + pick(t, "2s", "10m")
	default:
		text = fmt.Sprint(kind, " ", drawLease(t))
	}
	if pick(t, false, false, true) {
		return fmt.Sprintf("%s#%d awaits=%d %s: %s", pick(t, "p", "q"), 1+upTo(t, 8), upTo(t, 4), pick(t, "", "sent=0s"), text)
	}
	return text
}
