package cluster

import (
	"cmp"
	"context"
	"errors"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
	recipe "go.etcd.io/etcd/client/v3/experimental/recipes"
)

// etcdStore takes a key's mod revision for its version.
type etcdStore struct{ *clientv3.Client }

func firstOf(found []*mvccpb.KeyValue) (value []byte, version int64) {
	if len(found) == 0 {
		return nil, 0
	}
	return found[0].Value, found[0].ModRevision
}

func (s etcdStore) Get(ctx context.Context, key string) ([]byte, int64, error) {
	res, err := s.Client.Get(ctx, key)
	if err != nil {
		return nil, 0, err
	}
	value, version := firstOf(res.Kvs)
	return value, version, nil
}

func (s etcdStore) Put(ctx context.Context, key string, value []byte) error {
	_, err := s.Client.Put(ctx, key, string(value))
	return err
}

func (s etcdStore) PutAll(ctx context.Context, values map[string][]byte, lease Lease) error {
	puts := make([]clientv3.Op, 0, len(values))
	for key, value := range values {
		puts = append(puts, clientv3.OpPut(key, string(value), clientv3.WithLease(clientv3.LeaseID(lease))))
	}
	_, err := s.Txn(ctx).Then(puts...).Commit()
	return err
}

func (s etcdStore) Count(ctx context.Context, prefix string) (int64, error) {
	res, err := s.Client.Get(ctx, prefix, clientv3.WithPrefix(), clientv3.WithCountOnly())
	if err != nil {
		return 0, err
	}
	return res.Count, nil
}

func (s etcdStore) putIf(ctx context.Context, key string, value []byte, version int64) clientv3.Txn {
	return s.Txn(ctx).If(clientv3.Compare(clientv3.ModRevision(key), "=", version)).Then(clientv3.OpPut(key, string(value)))
}

func (s etcdStore) CAS(ctx context.Context, key string, value []byte, version int64) (int64, error) {
	res, err := s.putIf(ctx, key, value, version).Commit()
	switch {
	case err != nil:
		return 0, err
	case !res.Succeeded:
		return 0, ErrConflict
	}
	return res.Header.Revision, nil
}

// Update learns the winner's value from the transaction that lost, which saves a read.
func (s etcdStore) Update(ctx context.Context, key string, change func([]byte) []byte) error {
	value, version, err := s.Get(ctx, key)
	if err != nil {
		return err
	}
	for {
		res, err := s.putIf(ctx, key, change(value), version).Else(clientv3.OpGet(key)).Commit()
		if err != nil || res.Succeeded {
			return err
		}
		value, version = firstOf(res.Responses[0].GetResponseRange().Kvs)
	}
}

func (s etcdStore) Watch(ctx context.Context, prefix string) (func(func([]byte)) error, error) {
	ended := errors.New("the watch ended")
	responses := s.Client.Watch(ctx, prefix, clientv3.WithPrefix(), clientv3.WithCreatedNotify())
	if first := <-responses; !first.Created {
		return nil, cmp.Or(first.Err(), ended)
	}
	return func(each func([]byte)) error {
		for res := range responses {
			if err := res.Err(); err != nil {
				return err
			}
			for _, event := range res.Events {
				each(event.Kv.Value)
			}
		}
		return ended
	}, nil
}

// Contender keeps one session for all its turns, so it pays for a lease only once.
func (s etcdStore) Contender(name string) (LockFunc, error) {
	session, err := concurrency.NewSession(s.Client)
	if err != nil {
		return nil, err
	}
	mutex := concurrency.NewMutex(session, name)
	return func(ctx context.Context, held func(int64)) error {
		if err := mutex.Lock(ctx); err != nil {
			return err
		}
		held(mutex.Header().Revision)
		return mutex.Unlock(ctx)
	}, nil
}

// GetFromLeader is a linearizable read, since etcd's followers pass no read on.
func (s etcdStore) GetFromLeader(ctx context.Context, key string) ([]byte, error) {
	value, _, err := s.Get(ctx, key)
	return value, err
}

// ListPrefix reads pages of Quorate's default size, all at the revision of the first.
func (s etcdStore) ListPrefix(ctx context.Context, prefix string, page func(keys int)) error {
	end := clientv3.WithRange(clientv3.GetPrefixRangeEnd(prefix))
	for from, revision := prefix, int64(0); ; {
		res, err := s.Client.Get(ctx, from, end, clientv3.WithLimit(1000), clientv3.WithRev(revision))
		if err != nil {
			return err
		}
		if page(len(res.Kvs)); !res.More {
			return nil
		}
		from, revision = string(res.Kvs[len(res.Kvs)-1].Key)+"\x00", cmp.Or(revision, res.Header.Revision)
	}
}

func (s etcdStore) DeletePrefix(ctx context.Context, prefix string) error {
	_, err := s.Delete(ctx, prefix, clientv3.WithPrefix())
	return err
}

func (s etcdStore) Grant(ctx context.Context, ttl time.Duration) (Lease, error) {
	res, err := s.Client.Grant(ctx, int64(ttl.Seconds()))
	if err != nil {
		return 0, err
	}
	return Lease(res.ID), nil
}

func (s etcdStore) Renew(ctx context.Context, lease Lease) error {
	_, err := s.KeepAliveOnce(ctx, clientv3.LeaseID(lease))
	return err
}

func (s etcdStore) Revoke(ctx context.Context, lease Lease) error {
	_, err := s.Client.Revoke(ctx, clientv3.LeaseID(lease))
	return err
}

func (s etcdStore) KeepLease(ctx context.Context, ttl time.Duration) (Lease, func() bool, error) {
	lease, err := s.Grant(ctx, ttl)
	if err != nil {
		return 0, nil, err
	}
	session, err := concurrency.NewSession(s.Client, concurrency.WithLease(clientv3.LeaseID(lease)))
	if err != nil {
		return 0, nil, err
	}
	return lease, func() bool { return session.Ctx().Err() != nil }, nil
}

func (s etcdStore) Worker(_ context.Context, queue string) (Worker, error) {
	return etcdWorker{recipe.NewQueue(s.Client, queue)}, nil
}

// etcdWorker uses etcd's own recipe, which takes no context, and loses the item of a worker that dies.
type etcdWorker struct{ queue *recipe.Queue }

func (w etcdWorker) Put(_ context.Context, item string) error { return w.queue.Enqueue(item) }
func (w etcdWorker) Take(context.Context) (string, error)     { return w.queue.Dequeue() }
