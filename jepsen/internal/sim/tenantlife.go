package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
)

// churnTenants has one tenant after another come and go, until ctx ends. It returns how many
// lived out their lives. Each takes the name of the one before, unless that one's fate is in doubt.
func (c *cluster) churnTenants(ctx context.Context) (lives int) {
	r := newRandom(c.plan.seed, fmt.Sprint("tenants of cluster ", c.number))
	for doubts := 0; notify.Sleep(ctx, c.plan.stretch(between(r, time.Second/2, 4*time.Second)), nil); {
		if c.liveTenant(ctx, r, fmt.Sprintf("passing-%d-%d", c.number, doubts)) {
			lives++
		} else {
			doubts++
		}
	}
	return lives
}

// liveTenant reports whether a tenant went through its whole life.
func (c *cluster) liveTenant(ctx context.Context, r random, name string) bool {
	err := c.try(ctx, c.all(), func(ctx context.Context, operator *client.Client) error {
		t := &tenantLife{cluster: c, random: r, operator: operator, name: name}
		for _, step := range []func(context.Context) error{t.create, t.rotate, t.expire, t.remove} {
			if err := step(ctx); err != nil {
				return fmt.Errorf("in the tenant %s: %w", name, err)
			}
		}
		return nil
	})
	c.trouble(unlessCutShort(ctx, err))
	return err == nil
}

// tenantLife is a tenant that is created, used and removed. Each call goes through a node of
// its own choice, which may lag. The first that has no answer ends it.
type tenantLife struct {
	*cluster
	random
	operator *client.Client
	name     string

	secret string // of its token that never expires
	lease  client.LeaseID
}

// as does a task with a secret.
func (t *tenantLife) as(ctx context.Context, secret string, do task) error {
	config := t.operatorConfig(someOf(t.random, len(t.all()), t.all()))
	config.Token, config.AllowTokenWithoutTLS, config.DisableLeaderFinding = secret, true, true
	return withClient(ctx, config, do)
}

// write adds to the key that the default tenant's probes use too.
func (t *tenantLife) write(ctx context.Context, secret string) (res client.AddResponse, _ error) {
	err := t.as(ctx, secret, func(ctx context.Context, holder *client.Client) (err error) {
		res, err = probe(ctx, holder)
		return err
	})
	return res, err
}

// create checks that the tenant starts empty, though its name has been used before.
func (t *tenantLife) create(ctx context.Context) (err error) {
	if _, err := t.operator.CreateTenant(ctx, t.name, client.TenantLimits{}); err != nil {
		return err
	}
	if t.secret, err = t.operator.CreateToken(ctx, client.Token{Name: t.name, Tenant: t.name}); err != nil {
		return err
	}
	return t.as(ctx, t.secret, func(ctx context.Context, holder *client.Client) error {
		if res, err := holder.Count(ctx, client.ListRequest{}); err != nil {
			return err
		} else if res.Count != 0 {
			t.violate("leak between tenants", "the new tenant %s has %d keys", t.name, res.Count)
		}
		if res, err := probe(ctx, holder); err != nil {
			return err
		} else if res.Sum != 1 {
			t.violate("leak between tenants", "the first add in the new tenant %s came to %d", t.name, res.Sum)
		}
		granted, err := holder.GrantLease(ctx, forever)
		t.lease = granted.ID
		return err
	})
}

// rotate checks that the lease passes to the new secret, and to no other tenant, and that the old secret ends.
func (t *tenantLife) rotate(ctx context.Context) error {
	old := t.secret
	secret, token, err := t.operator.RotateToken(ctx, t.name, t.shortTime())
	if err != nil {
		return err
	}
	t.secret = secret
	renew := func(ctx context.Context, holder *client.Client) error {
		_, err := holder.RenewLease(ctx, t.lease)
		return err
	}
	if err := t.as(ctx, secret, renew); errors.Is(err, client.ErrDenied) || errors.Is(err, client.ErrLeaseNotFound) {
		t.violate("lost lease", "after a rotation, %s could not renew its lease: %v", t.name, err)
	} else if err != nil {
		return err
	}
	if err := t.as(ctx, t.secrets[tenantByToken], renew); err == nil {
		t.violate("leak between tenants", "%s renewed a lease of %s", tenantByToken, t.name)
	} else if !errors.Is(err, client.ErrLeaseNotFound) {
		return err
	}
	return t.outlast(ctx, old, token.GraceEnds)
}

func (t *tenantLife) expire(ctx context.Context) error {
	name := t.name + ".brief"
	secret, err := t.operator.CreateToken(ctx, client.Token{Name: name, Tenant: t.name, TTL: t.shortTime()})
	if err != nil {
		return err
	}
	tokens, err := t.operator.ListTokens(ctx)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(tokens, func(token client.Token) bool { return token.Name == name })
	if i < 0 {
		return fmt.Errorf("the token %s is not listed", name)
	}
	return t.outlast(ctx, secret, tokens[i].Expires)
}

// shortTime ends within a few calls.
func (t *tenantLife) shortTime() time.Duration {
	return time.Millisecond + between(t.random, t.plan.base.write()/4, 2*t.plan.base.write()).Truncate(time.Millisecond)
}

// outlast writes with a secret until it is denied. No write may be applied after its end.
func (t *tenantLife) outlast(ctx context.Context, secret string, end time.Time) error {
	for pause := t.shortTime(); ; pause *= 2 {
		switch res, err := t.write(ctx, secret); {
		case errors.Is(err, client.ErrDenied):
			return nil
		case err != nil:
			return err
		case res.Time.After(end):
			t.violate("dead token wrote", "a secret of %s wrote %v after its end, in cluster time", t.name, res.Time.Sub(end))
		}
		if !notify.Sleep(ctx, pause, nil) {
			return ctx.Err()
		}
	}
}

func (t *tenantLife) remove(ctx context.Context) error {
	if _, err := t.operator.RemoveTenant(ctx, t.name); err != nil {
		return err
	}
	_, err := t.write(ctx, t.secret)
	if err == nil {
		t.violate("dead token wrote", "a token of %s wrote after the tenant's removal", t.name)
	} else if !errors.Is(err, client.ErrDenied) {
		return err
	}
	return nil
}
