package workload

import (
	"context"
	"errors"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// The APIs by name.
const (
	ViaGRPC      = "grpc"
	ViaHTTP      = "http"
	ViaMemcached = "memcached"
	ViaEtcd      = "etcd"
)

// APIs lists what the register workload can speak. The watch workload speaks etcd's too.
var APIs = []string{ViaGRPC, ViaHTTP, ViaMemcached, ViaEtcd}

// registerAPI is a protocol that the register workload can speak. Its errors match the
// client's: ErrConditionNotMet, ErrUnavailable and ErrOutcomeUnknown.
type registerAPI interface {
	get(ctx context.Context, key string) (answer, error)
	put(ctx context.Context, key, value string) (answer, error)
	// cas with a version of 0 creates the key.
	cas(ctx context.Context, key, value string, version int64) (answer, error)
	delete(ctx context.Context, key string) (answer, error)
}

// answer is what came back through an API. What its protocol does not tell is zero.
type answer struct {
	version int64          // of the change that the call made
	seen    *history.Entry // what a get read, a failed cas met, or a write replaced
}

// deletion is the answer of an API that tells only whether there was a key to delete.
func deletion(found bool, version int64) answer {
	if !found {
		version = 0
	}
	return answer{version: version, seen: &history.Entry{Found: found}}
}

// api returns the API that the run has chosen.
func (p *process) api(c *client.Client) registerAPI {
	switch p.Via {
	case ViaHTTP:
		return p.httpAPI()
	case ViaMemcached:
		return memcachedAPI{textConn: &p.textConn, node: p.nextNode}
	case ViaEtcd:
		return p.etcdAPI()
	}
	return grpcAPI{client: c, level: client.WithConsistency(p.Client.Consistency)}
}

// nextNode returns the process's node or, as a load balancer would, any.
func (p *process) nextNode() Node {
	nodes := p.Nodes()
	if p.at == anywhere {
		return nodes[p.rng.IntN(len(nodes))]
	}
	return p.at.among(nodes)
}

// grpcAPI speaks through the Go client.
type grpcAPI struct {
	client *client.Client
	level  client.CallOption
}

func (d grpcAPI) get(ctx context.Context, key string) (answer, error) {
	got, err := d.client.Get(ctx, key, d.level)
	return answer{seen: entryOf(got)}, err
}

func (d grpcAPI) put(ctx context.Context, key, value string) (answer, error) {
	res, err := d.client.Put(ctx, key, []byte(value), d.level)
	return answer{version: res.Version}, err
}

func (d grpcAPI) cas(ctx context.Context, key, value string, version int64) (answer, error) {
	if version == 0 {
		res, err := d.client.PutNX(ctx, key, []byte(value), d.level)
		return answer{version: res.Version, seen: currentIn(err)}, err
	}
	res, err := d.client.CompareAndSet(ctx, key, []byte(value), version, d.level)
	return answer{version: res.Version, seen: currentIn(err)}, err
}

func (d grpcAPI) delete(ctx context.Context, key string) (answer, error) {
	res, err := d.client.DeleteWith(ctx, client.DeleteRequest{Keys: client.Key(key), WithPrevious: true}, d.level)
	if len(res.Previous) == 0 {
		return answer{seen: new(history.Entry)}, err
	}
	return answer{version: res.ClusterVersion, seen: entryOf(client.GetResponse{Entry: res.Previous[0], Found: true})}, err
}

func currentIn(err error) *history.Entry {
	if notMet, ok := errors.AsType[*client.ConditionNotMetError](err); ok {
		return entryOf(notMet.Current)
	}
	return nil
}
