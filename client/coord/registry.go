package coord

import (
	"context"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// Registry is the set of a service's live instances, each known by an address: any
// text that tells callers how to reach it.
type Registry struct {
	client *client.Client
	keys   recipe.Registry
	err    error // what is wrong with the arguments; every call reports it
	options
}

// Instance is one instance of a service.
type Instance struct {
	Address string
	// Metadata is what else it says of itself, such as its zone: up to 4 KiB as JSON.
	Metadata map[string]string
}

// NewRegistry returns the registry of a service.
func NewRegistry(c *client.Client, service string, opts ...Option) *Registry {
	keys, err := recipe.NewRegistry(service)
	return &Registry{client: c, keys: keys, err: refused(err), options: optionsOf(opts)}
}

// Instances returns the live addresses, sorted and each once. It reads at the
// client's consistency level.
func (r *Registry) Instances(ctx context.Context) ([]string, error) {
	if r.err != nil {
		return nil, r.err
	}
	live := instances{}
	for item, err := range r.client.List(ctx, client.ListRequest{Keys: client.Prefix(r.keys.Prefix)}) {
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
		for res, err := range r.client.Watch(ctx, client.WatchRequest{Keys: client.Prefix(r.keys.Prefix), From: client.CurrentState()}) {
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

// Describe is Instances with the metadata, and is linearizable. An address that is registered twice
// has that of its later registration.
func (r *Registry) Describe(ctx context.Context) ([]Instance, error) {
	live, _, err := r.read(ctx)
	return live, err
}

// ObserveInstances is Observe with the metadata. It reads all instances again after each change.
func (r *Registry) ObserveInstances(ctx context.Context) iter.Seq2[[]Instance, error] {
	same := func(a, b Instance) bool { return a.Address == b.Address && maps.Equal(a.Metadata, b.Metadata) }
	return reread(ctx, store{client: r.client}, func(a, b []Instance) bool { return slices.EqualFunc(a, b, same) }, r.read)
}

func (r *Registry) read(ctx context.Context) (live []Instance, _ recipe.Reading, _ error) {
	if r.err != nil {
		return nil, recipe.Reading{}, r.err
	}
	found, reading, err := r.keys.Instances(ctx, store{client: r.client}, math.MaxInt)
	for _, instance := range found {
		live = append(live, Instance{instance.Address, instance.Metadata})
	}
	return live, reading, err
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
