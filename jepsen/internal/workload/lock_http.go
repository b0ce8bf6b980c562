package workload

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/quorate-kv/quorate/client"
)

// httpLock is the lock workload for contenders that speak HTTP, with some in Go among them. Their
// connections drop now and then, and they retry under the same idempotency key.
var httpLock = Workload{Name: "httplock", New: true, drive: driveHTTPLock, check: checkLock}

// awkwardName has what a path, a query and a key each treat in their own way.
const awkwardName = "a//b é+%2F?;\xff"

func driveHTTPLock(ctx context.Context, d *driver) error {
	return contend(ctx, d, func(p *process) contender {
		if p.rng.IntN(oddOneIn) == 0 {
			return contender{p, awkwardName, contender.lockInGo}
		}
		return contender{p, awkwardName, contender.lockOverHTTP}
	})
}

func (c contender) lockOverHTTP(ctx context.Context, _ *client.Client, ttl time.Duration, keep bool) (*turn, error) {
	api, path := c.httpAPI(), "/v1/locks/"+url.PathEscape(c.Prefix+c.name)
	deadline, _ := ctx.Deadline()
	idempotencyKey := "Idempotency-Key: " + rand.Text() + "\r\n"
	if time.Until(deadline) < c.TimeScale.wait(longWait/2) {
		idempotencyKey = "" // so that its place goes at once when it gives up
	}
	var got httpReply
	err := retryUntilAnswered(ctx, func() (err error) {
		patience := time.Until(deadline)
		attempt, cancel := ctx, func() {}
		if idempotencyKey != "" && c.rng.IntN(oddOneIn) == 0 {
			attempt, cancel = context.WithTimeout(ctx, c.around(c.TimeScale.wait(shortWait/8)))
		}
		defer cancel()
		got, err = api.send(attempt, http.MethodPost, fmt.Sprintf("%s?ttl=%dms&wait=%dms", path, ttl.Milliseconds(), max(patience.Milliseconds()*3/4, 0)), idempotencyKey, "")
		if got.Code == "HELD" || got.Code == "LEASE_NOT_FOUND" {
			return client.ErrConditionNotMet
		}
		return err
	})
	if errors.Is(err, client.ErrConditionNotMet) {
		err = fmt.Errorf("%w: %s", client.ErrUnavailable, got.body)
	}
	if err != nil {
		return nil, err
	}

	// The answer may have been long on its way, so only a renewal tells how long the hold lasts.
	var safeUntil time.Duration
	later := func(method, target string) error {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), ttl)
		defer cancel()
		_, err := api.send(ctx, method, target, "", "")
		return err
	}
	alive := func() bool {
		if sent := c.Recorder.Now(); keep && safeUntil-sent < ttl/2 && later(http.MethodPost, fmt.Sprintf("/v1/leases/%d/renew", got.Lease)) == nil {
			safeUntil = sent + ttl*3/4
		}
		return c.Recorder.Now() < safeUntil
	}
	release := func() { _ = later(http.MethodDelete, fmt.Sprintf("%s?token=%d", path, got.Token)) } // if that fails, it expires
	return &turn{got.Token, client.CreateVersionCond(got.Key, client.Equal, got.Token), alive, release}, nil
}
