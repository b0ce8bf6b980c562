package coord

import (
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/quorate-kv/quorate/client"
)

// Registry is the set of a service's live instances, each known by an address: any
// text that tells callers how to reach it.
type Registry struct {
	client *client.Client
	prefix string
	err    error // what is wrong with the arguments; every call reports it
	options
}

// NewRegistry returns the registry of a service.
func NewRegistry(c *client.Client, service string, opts ...Option) *Registry {
	escaped, err := escape(service)
	return &Registry{client: c, prefix: serviceRoot + escaped + "/", err: err, options: optionsOf(opts)}
}

// Instances returns the live addresses, sorted and each once. It reads at the
// client's consistency level.
func (r *Registry) Instances(ctx context.Context) ([]string, error) {
	if r.err != nil {
		return nil, r.err
	}
	live := instances{}
	for item, err := range r.client.List(ctx, client.ListRequest{Keys: client.Prefix(r.prefix)}) {
		if err != nil {
			return nil, err
		}
		live[item.Key] = string(item.Value)
	}
	return live.addresses(), nil
}

// Observe yields what Instances would return, now and after each change. Do not
// change the slices. Errors are as for [Election.Observe].
func (r *Registry) Observe(ctx context.Context) iter.Seq2[[]string, error] {
	return follow(ctx, slices.Equal, func(report func([]string) bool) error {
		if r.err != nil {
			return r.err
		}
		live := instances{}
		for res, err := range r.client.Watch(ctx, client.WatchRequest{Keys: client.Prefix(r.prefix), From: client.CurrentState()}) {
			if err != nil {
				return err
			}
			live.apply(res.Events)
			if !report(live.addresses()) {
				break
			}
		}
		return nil
	})
}

// instances has the address of each registration, by key. An instance that has
// restarted can have two for a while, and the old one's end must not remove it.
type instances map[string]string

func (live instances) apply(events []client.Event) {
	for _, e := range events {
		if e.Type == client.EventPut {
			live[e.Key] = string(e.Value)
		} else {
			delete(live, e.Key)
		}
	}
}

func (live instances) addresses() []string {
	return slices.Compact(slices.Sorted(maps.Values(live)))
}
