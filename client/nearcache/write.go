package nearcache

import (
	"context"
	"slices"

	"github.com/quorate-kv/quorate/client"
)

// Put is [client.Client.Put] through the cache. The key is [Modified] until the cluster has
// answered, and is then read back into the cache. A write that goes past the cache is just
// as safe, but waits for this cache to drop the key.
func (c *Cache) Put(ctx context.Context, key string, value []byte, opts ...client.CallOption) (client.PutResponse, error) {
	return c.PutWith(ctx, client.PutRequest{Key: key, Value: value}, opts...)
}

// PutWith is [client.Client.PutWith] through the cache: see [Cache.Put].
func (c *Cache) PutWith(ctx context.Context, req client.PutRequest, opts ...client.CallOption) (client.PutResponse, error) {
	return write(ctx, c, req.Key, opts, func(opts []client.CallOption) (client.PutResponse, error) {
		return c.client.PutWith(ctx, req, opts...)
	})
}

// Cas is [client.Client.Cas] through the cache: see [Cache.Put].
func (c *Cache) Cas(ctx context.Context, req client.CasRequest, opts ...client.CallOption) (client.CasResponse, error) {
	return write(ctx, c, req.Key, opts, func(opts []client.CallOption) (client.CasResponse, error) {
		return c.client.Cas(ctx, req, opts...)
	})
}

// Delete is [client.Client.Delete] through the cache: see [Cache.Put].
func (c *Cache) Delete(ctx context.Context, key string, opts ...client.CallOption) (client.DeleteResponse, error) {
	return write(ctx, c, key, opts, func(opts []client.CallOption) (client.DeleteResponse, error) {
		return c.client.Delete(ctx, key, opts...)
	})
}

// Update is [client.Client.Update] through the cache: see [Cache.Put].
func (c *Cache) Update(
	ctx context.Context, key string, change func(current client.GetResponse) ([]byte, error), opts ...client.CallOption,
) (client.CasResponse, error) {
	return write(ctx, c, key, opts, func(opts []client.CallOption) (client.CasResponse, error) {
		return c.client.Update(ctx, key, change, opts...)
	})
}

// write sends a write with the key's line, and fills the line again.
func write[R any](ctx context.Context, c *Cache, key string, opts []client.CallOption, send func([]client.CallOption) (R, error)) (res R, err error) {
	if err := c.admit(key); err != nil {
		return res, err
	}
	err = c.modify(key, func(release client.CallOption) (err error) {
		res, err = send(append(slices.Clip(opts), release))
		return err
	})
	if err == nil {
		ctx, cancel := context.WithTimeout(ctx, c.config.TTL)
		defer cancel()
		_, _ = c.load(ctx, key) // the write stands without it, and the next read tries again
	}
	return res, err
}

// modify keeps a key Modified while send runs.
func (c *Cache) modify(key string, send func(release client.CallOption) error) error {
	held := c.table.beginWrite(key)
	defer func() { c.table.endWrite(key, held) }()
	release := hooks.WithReleasedLine(nil, nil)
	if held != nil {
		release = hooks.WithReleasedLine(held.grant, &held.subscription.pin)
	}
	err := send(release)
	if err == nil {
		held = nil // the leader has seen the release
	}
	return err
}
