package cluster

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

// QuorateClient returns the client inside a store, which must be Quorate's.
func QuorateClient(s Store) *client.Client { return s.(quorateStore).Client }

type quorateStore struct{ *client.Client }

func (s quorateStore) Get(ctx context.Context, key string) ([]byte, int64, error) {
	res, err := s.Client.Get(ctx, key)
	return res.Value, res.Version, err
}

func (s quorateStore) Put(ctx context.Context, key string, value []byte) error {
	_, err := s.Client.Put(ctx, key, value)
	return err
}

func (s quorateStore) PutAll(ctx context.Context, values map[string][]byte, lease Lease) error {
	txn := s.NewTransaction()
	for key, value := range values {
		txn.Then(client.OpPutWith(client.PutRequest{Key: key, Value: value, Lease: client.LeaseID(lease)}))
	}
	_, err := txn.Commit(ctx)
	return err
}

func (s quorateStore) Count(ctx context.Context, prefix string) (int64, error) {
	res, err := s.Client.Count(ctx, client.ListRequest{Keys: client.Prefix(prefix)})
	return res.Count, err
}

func (s quorateStore) CAS(ctx context.Context, key string, value []byte, version int64) (int64, error) {
	res, err := s.CompareAndSet(ctx, key, value, version)
	if errors.Is(err, client.ErrConditionNotMet) {
		err = ErrConflict
	}
	return res.Version, err
}

func (s quorateStore) Update(ctx context.Context, key string, change func([]byte) []byte) error {
	_, err := s.Client.Update(ctx, key, func(current client.GetResponse) ([]byte, error) { return change(current.Value), nil })
	return err
}

func (s quorateStore) Watch(ctx context.Context, prefix string) (func(func([]byte)) error, error) {
	next, stop := iter.Pull2(s.Client.Watch(ctx, client.WatchRequest{Keys: client.Prefix(prefix), Progress: true}))
	if _, err, _ := next(); err != nil {
		stop()
		return nil, err
	}
	return func(each func([]byte)) error {
		defer stop()
		for {
			res, err, _ := next() // a watch ends only with an error
			if err != nil {
				return err
			}
			for _, event := range res.Events {
				each(event.Value)
			}
		}
	}, nil
}

func (s quorateStore) Contender(name string) (LockFunc, error) {
	session, err := coord.NewSession(context.Background(), s.Client) // as etcd's contender has
	if err != nil {
		return nil, err
	}
	mutex := coord.NewMutex(s.Client, name, coord.WithSession(session))
	return func(ctx context.Context, held func(int64)) error {
		hold, err := mutex.Lock(ctx)
		if err != nil {
			return err
		}
		held(hold.Token())
		return hold.Release(ctx)
	}, nil
}

func (s quorateStore) GetFromLeader(ctx context.Context, key string) ([]byte, error) {
	res, err := s.Client.Get(ctx, key, client.WithConsistency(client.One))
	return res.Value, err
}

func (s quorateStore) ListPrefix(ctx context.Context, prefix string, page func(keys int)) error {
	for res, err := range s.ListPages(ctx, client.ListRequest{Keys: client.Prefix(prefix)}) {
		if err != nil {
			return err
		}
		page(len(res.Items))
	}
	return nil
}

func (s quorateStore) DeletePrefix(ctx context.Context, prefix string) error {
	_, err := s.Client.DeletePrefix(ctx, prefix)
	return err
}

func (s quorateStore) Grant(ctx context.Context, ttl time.Duration) (Lease, error) {
	res, err := s.GrantLease(ctx, ttl)
	return Lease(res.ID), err
}

func (s quorateStore) Renew(ctx context.Context, lease Lease) error {
	_, err := s.RenewLease(ctx, client.LeaseID(lease))
	return err
}

func (s quorateStore) Revoke(ctx context.Context, lease Lease) error {
	_, err := s.RevokeLease(ctx, client.LeaseID(lease))
	return err
}

func (s quorateStore) KeepLease(ctx context.Context, ttl time.Duration) (Lease, func() bool, error) {
	lease, err := s.NewLease(ctx, ttl)
	if err != nil {
		return 0, nil, err
	}
	return Lease(lease.ID()), func() bool { return lease.Context().Err() != nil }, nil
}

func (s quorateStore) Worker(ctx context.Context, queue string) (Worker, error) {
	session, err := coord.NewSession(ctx, s.Client)
	return quorateWorker{coord.NewQueue(s.Client, queue, coord.WithSession(session))}, err
}

type quorateWorker struct{ queue *coord.Queue }

func (w quorateWorker) Put(ctx context.Context, item string) error {
	_, err := w.queue.Put(ctx, []byte(item))
	return err
}

func (w quorateWorker) Take(ctx context.Context) (string, error) {
	claim, err := w.queue.Claim(ctx)
	if err != nil {
		return "", err
	}
	return string(claim.Value), claim.Ack(ctx)
}
