package workload

import (
	"context"
	"errors"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/etcdclient"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// etcdAPI speaks etcd's v3 API. Its writes have no id, so one is sent again only after an error
// that says that it was not applied.
type etcdAPI struct {
	client        *etcdclient.Client
	node          func() Node // where the next attempt goes
	serializable  bool
	requireLeader bool
}

func (p *process) etcdAPI() etcdAPI {
	return etcdAPI{client: &p.etcd, node: p.nextNode, serializable: p.Client.Consistency == client.Eventual, requireLeader: p.rng.IntN(2) == 0}
}

func (d etcdAPI) get(ctx context.Context, key string) (answer, error) {
	var resp *etcdserverpb.RangeResponse
	err := d.call(ctx, func(ctx context.Context, kv etcdserverpb.KVClient) (err error) {
		resp, err = kv.Range(ctx, &etcdserverpb.RangeRequest{Key: []byte(key), Serializable: d.serializable})
		return harmless(err)
	})
	return answer{seen: etcdEntry(resp.GetKvs()...)}, err
}

func (d etcdAPI) put(ctx context.Context, key, value string) (answer, error) {
	var resp *etcdserverpb.PutResponse
	err := d.call(ctx, func(ctx context.Context, kv etcdserverpb.KVClient) (err error) {
		resp, err = kv.Put(ctx, &etcdserverpb.PutRequest{Key: []byte(key), Value: []byte(value), PrevKv: true})
		return err
	})
	return answer{version: resp.GetHeader().GetRevision(), seen: etcdEntry(resp.GetPrevKv())}, err
}

// cas is the transaction with which Kubernetes creates and updates an object.
func (d etcdAPI) cas(ctx context.Context, key, value string, version int64) (answer, error) {
	resp, err := d.txn(ctx, &etcdserverpb.TxnRequest{
		Compare: []*etcdserverpb.Compare{{
			Key: []byte(key), Target: etcdserverpb.Compare_MOD, TargetUnion: &etcdserverpb.Compare_ModRevision{ModRevision: version},
		}},
		Success: []*etcdserverpb.RequestOp{etcdPut(key, value)},
		Failure: []*etcdserverpb.RequestOp{{Request: &etcdserverpb.RequestOp_RequestRange{RequestRange: &etcdserverpb.RangeRequest{Key: []byte(key)}}}},
	})
	switch {
	case err != nil || resp.Succeeded:
		return answer{version: resp.GetHeader().GetRevision()}, err
	case len(resp.Responses) != 1:
		return answer{}, errors.New("a transaction that failed lacks the answer to its read")
	}
	return answer{seen: etcdEntry(resp.Responses[0].GetResponseRange().GetKvs()...)}, client.ErrConditionNotMet
}

func (d etcdAPI) delete(ctx context.Context, key string) (answer, error) {
	var resp *etcdserverpb.DeleteRangeResponse
	err := d.call(ctx, func(ctx context.Context, kv etcdserverpb.KVClient) (err error) {
		resp, err = kv.DeleteRange(ctx, &etcdserverpb.DeleteRangeRequest{Key: []byte(key), PrevKv: true})
		return err
	})
	if resp.GetDeleted() == 0 {
		return answer{seen: new(history.Entry)}, err
	}
	return answer{version: resp.Header.GetRevision(), seen: etcdEntry(resp.PrevKvs...)}, err
}

func (d etcdAPI) txn(ctx context.Context, req *etcdserverpb.TxnRequest) (resp *etcdserverpb.TxnResponse, _ error) {
	err := d.call(ctx, func(ctx context.Context, kv etcdserverpb.KVClient) (err error) {
		resp, err = kv.Txn(ctx, req)
		return err
	})
	return resp, err
}

// call repeats try for as long as it is certain to have had no effect.
func (d etcdAPI) call(ctx context.Context, try func(context.Context, etcdserverpb.KVClient) error) error {
	if d.requireLeader {
		ctx = etcdclient.RequireLeader(ctx)
	}
	for {
		kv, err := d.client.KV(d.node().Etcd)
		if err == nil {
			err = try(ctx, kv)
		}
		if !errors.Is(err, client.ErrUnavailable) || !notify.Sleep(ctx, retryPause, nil) {
			return err
		}
	}
}

func etcdPut(key, value string) *etcdserverpb.RequestOp {
	return &etcdserverpb.RequestOp{Request: &etcdserverpb.RequestOp_RequestPut{RequestPut: &etcdserverpb.PutRequest{Key: []byte(key), Value: []byte(value)}}}
}

// etcdEntry returns the one key in a reply, which is absent if there is none or it is nil.
func etcdEntry(kvs ...*mvccpb.KeyValue) *history.Entry {
	if len(kvs) == 0 || kvs[0] == nil {
		return new(history.Entry)
	}
	return &history.Entry{Found: true, Value: string(kvs[0].Value), Version: kvs[0].ModRevision}
}
