package servertest

import "time"

// inBubble reports whether the caller runs in a [testing/synctest] bubble. Only there does
// the present have no monotonic reading for Round to strip.
func inBubble() bool {
	now := time.Now()
	return now == now.Round(0) //nolint:staticcheck // Equal would ignore that reading
}
