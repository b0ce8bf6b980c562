package coord

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client"
)

// Value is a T under a key, stored as JSON. Its calls are at the client's
// consistency level. An update drops the stored fields that T does not have.
type Value[T any] struct {
	client *client.Client
	key    string
}

// NewValue returns the value under a key.
func NewValue[T any](c *client.Client, key string) *Value[T] { return &Value[T]{c, key} }

// Get returns the value. If there is none, the error matches [client.ErrKeyNotFound].
func (v *Value[T]) Get(ctx context.Context) (T, error) {
	res, err := v.client.Get(ctx, v.key)
	if err != nil {
		return *new(T), err
	}
	return v.decode(res)
}

// Put stores a value that expires after ttl, or never if that is 0.
func (v *Value[T]) Put(ctx context.Context, value T, ttl time.Duration) error {
	data, err := v.encode(&value)
	if err != nil {
		return err
	}
	_, err = v.client.PutWith(ctx, client.PutRequest{Key: v.key, Value: data, TTL: ttl})
	return err
}

// Update has change edit the value, and returns what it stored. The key keeps its
// deadline or lease. If it is absent or expires meanwhile, it stays so, and the
// error matches [client.ErrKeyNotFound].
//
// As with [client.Client.Update], change may run several times, and an error from
// it ends the update.
func (v *Value[T]) Update(ctx context.Context, change func(*T) error) (T, error) {
	return v.update(ctx, false, change)
}

// Upsert is Update that starts from the zero value if the key is absent, and then
// creates a permanent one.
func (v *Value[T]) Upsert(ctx context.Context, change func(*T) error) (T, error) {
	return v.update(ctx, true, change)
}

func (v *Value[T]) update(ctx context.Context, create bool, change func(*T) error) (T, error) {
	var value, zero T
	_, err := v.client.Update(ctx, v.key, func(current client.GetResponse) (data []byte, err error) {
		if value = zero; current.Found || !create {
			if value, err = v.decode(current); err != nil {
				return nil, err
			}
		}
		if err := change(&value); err != nil {
			return nil, err
		}
		return v.encode(&value)
	})
	if err != nil {
		return zero, err
	}
	return value, nil
}

func (v *Value[T]) decode(stored client.GetResponse) (T, error) {
	var value, zero T
	if !stored.Found {
		return zero, &client.ConditionNotMetError{Key: v.key, Current: stored}
	}
	if err := json.Unmarshal(stored.Value, &value); err != nil {
		return zero, fmt.Errorf("the value of %q is not JSON for a %T; put one, or delete the key: %w", v.key, zero, err)
	}
	return value, nil
}

func (v *Value[T]) encode(value *T) ([]byte, error) {
	data, err := json.Marshal(value)
	if err != nil {
		return nil, fmt.Errorf("%w: the value for %q has no JSON form: %w", client.ErrInvalidRequest, v.key, err)
	}
	return data, nil
}

// Observe returns a copy of the value in this process, once it has read that. The copy is a [Mirror]
// of one key, and must be closed.
func (v *Value[T]) Observe(ctx context.Context) (*ObservedValue[T], error) {
	m, err := newMirror(ctx, v.client, client.Key(v.key))
	if err != nil {
		return nil, err
	}
	return &ObservedValue[T]{v, m}, nil
}

// ObservedValue is a copy of a [Value] in this process.
type ObservedValue[T any] struct {
	value  *Value[T]
	mirror *Mirror
}

// Get is [Value.Get] from memory. Each call decodes a T of its own.
func (o *ObservedValue[T]) Get() (T, error) {
	e, found := o.mirror.Get(o.value.key)
	return o.value.decode(client.GetResponse{Entry: e, Found: found})
}

// Changed is [Mirror.Changed].
func (o *ObservedValue[T]) Changed() <-chan struct{} { return o.mirror.Changed() }

// Staleness is [Mirror.Staleness].
func (o *ObservedValue[T]) Staleness() time.Duration { return o.mirror.Staleness() }

// Err is [Mirror.Err].
func (o *ObservedValue[T]) Err() error { return o.mirror.Err() }

// Close is [Mirror.Close].
func (o *ObservedValue[T]) Close() { o.mirror.Close() }
