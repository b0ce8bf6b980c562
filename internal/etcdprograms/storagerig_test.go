//go:build linux

package etcdprograms

import (
	"context"
	"errors"
	"path"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/kubernetes"
	"go.uber.org/zap"
	"k8s.io/apimachinery/pkg/api/apitesting"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/apiserver/pkg/apis/example"
	examplev1 "k8s.io/apiserver/pkg/apis/example/v1"
	"k8s.io/apiserver/pkg/storage"
	"k8s.io/apiserver/pkg/storage/cacher"
	"k8s.io/apiserver/pkg/storage/etcd3"
	etcdfeature "k8s.io/apiserver/pkg/storage/feature"
	st "k8s.io/apiserver/pkg/storage/testing"
	"k8s.io/apiserver/pkg/storage/value"
	"k8s.io/utils/clock"
)

const (
	valuePrefix = "test!" // the suite itself assumes this one
	podPrefix   = "/pods/"
)

var (
	pods     = schema.GroupResource{Resource: "pods"}
	errFault = errors.New("bits flipped")
)

// rig is a store under a prefix of its own, with the hooks that the suite asks for.
type rig struct {
	storage.Interface
	ctx              context.Context
	t                *testing.T
	client           *kubernetes.Client
	endpoint, prefix string
	lists            *st.KubernetesRecorder
	codec            *breakableCodec
	base             *st.PrefixTransformer
	values           *switchboard
}

func podCodec(t *testing.T) runtime.Codec {
	scheme := runtime.NewScheme()
	metav1.AddToGroupVersion(scheme, metav1.SchemeGroupVersion)
	must(t, errors.Join(example.AddToScheme(scheme), examplev1.AddToScheme(scheme)))
	return apitesting.TestCodec(serializer.NewCodecFactory(scheme), examplev1.SchemeGroupVersion)
}

func newPod() runtime.Object     { return &example.Pod{} }
func newPodList() runtime.Object { return &example.PodList{} }

func newRig(t *testing.T, endpoint, prefix string) *rig {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), patience) // cleaning up needs it
	t.Cleanup(cancel)
	client, err := kubernetes.New(clientv3.Config{Endpoints: []string{endpoint}, DialTimeout: 5 * time.Second, Logger: zap.NewNop()})
	must(t, err)
	t.Cleanup(func() { _ = client.Close() })

	r := &rig{
		ctx: ctx, t: t, client: client,
		endpoint: endpoint, prefix: prefix,
		lists:  st.NewKubernetesRecorder(client.Kubernetes),
		codec:  &breakableCodec{Codec: podCodec(t)},
		base:   st.NewPrefixTransformer([]byte(valuePrefix), false),
		values: &switchboard{},
	}
	client.KV, client.Kubernetes = st.NewKVRecorder(client.KV, r.lists), r.lists
	r.values.use(r.base)
	if r.compacted() {
		r.bump(ctx, t) // past what an earlier case compacted
	}
	t.Cleanup(func() {
		_, err := client.Delete(ctx, prefix+podPrefix, clientv3.WithPrefix())
		must(t, err)
	})

	etcdfeature.DefaultFeatureSupportChecker = etcdfeature.NewDefaultFeatureSupportChecker()
	compactor := etcd3.NewCompactor(client.Client, 0, clock.RealClock{}, nil)
	t.Cleanup(compactor.Stop)
	leases := etcd3.NewDefaultLeaseManagerConfig()
	leases.ReuseDurationSeconds = 1 // is added to each TTL
	versioner := storage.APIObjectVersioner{}
	store, err := etcd3.New(client, compactor, r.codec, newPod, newPodList, r.prefix, podPrefix, pods,
		r.values, leases, etcd3.NewDefaultDecoder(r.codec, versioner), versioner)
	must(t, err)
	t.Cleanup(store.Close)
	r.Interface = store
	return r
}

// bump takes one revision, outside of what the store sees.
func (r *rig) bump(ctx context.Context, t *testing.T) int64 {
	res, err := r.client.Put(ctx, "/probe-bump", "")
	must(t, err)
	return res.Header.Revision
}

// compact goes through compact_rev_key as kube-apiserver does, and waits until the store has heard.
func (r *rig) compact(ctx context.Context, t *testing.T, resourceVersion string) {
	revision, err := strconv.ParseInt(resourceVersion, 10, 64)
	must(t, err)
	var writes int64
	if kvs := r.marker().Kvs; len(kvs) > 0 {
		writes = kvs[0].Version
	}
	_, _, compacted, err := etcd3.Compact(ctx, r.client.Client, writes, revision)
	must(t, err)
	if compacted != revision {
		t.Fatalf("compacted to %d, want %d", compacted, revision)
	}
	await(t, "the watch on compact_rev_key", func() error { return is(revision)(r.CompactRevision(), nil) })
}

func (r *rig) marker() *clientv3.GetResponse {
	res, err := r.client.KV.Get(r.ctx, "compact_rev_key")
	must(r.t, err)
	return res
}

func (r *rig) compacted() bool { return len(r.marker().Kvs) > 0 }

func (r *rig) checkStored(ctx context.Context, t *testing.T, key string) {
	res, err := r.client.KV.Get(ctx, path.Join(r.prefix, key))
	must(t, err)
	if len(res.Kvs) != 1 || !strings.HasPrefix(string(res.Kvs[0].Value), valuePrefix) {
		t.Errorf("under %s is %v", key, res.Kvs)
	}
}

func (r *rig) checkDecoded(t *testing.T, _, want uint64) {
	if got := r.base.GetReadsAndReset(); got != want {
		t.Errorf("%d objects were read, want %d", got, want)
	}
}

func (r *rig) UpdatePrefixTransformer(change st.PrefixTransformerModifier) func() {
	return r.values.use(change(st.NewPrefixTransformer([]byte(valuePrefix), false)))
}

func (r *rig) UpdateTransformer(change st.TransformerModifier) func() {
	return r.values.use(change(r.base))
}

// cached returns the store behind a watch cache that is ready.
func (r *rig) cached() storage.Interface {
	await(r.t, "a Status.version that allows progress requests", func() error {
		return is(true)(etcdfeature.DefaultFeatureSupportChecker.Supports(storage.RequestWatchProgress), nil)
	})
	c, err := cacher.NewCacherFromConfig(cacher.Config{
		Storage: r.Interface, Versioner: r.Versioner(), GroupResource: pods, ResourcePrefix: podPrefix,
		NewFunc: newPod, NewListFunc: newPodList, Codec: r.codec,
		EventsHistoryWindow: cacher.DefaultEventFreshDuration,
		KeyFunc:             func(o runtime.Object) (string, error) { return storage.NamespaceKeyFunc(podPrefix, o) },
		GetAttrsFunc:        storage.DefaultNamespaceScopedAttr,
	})
	must(r.t, err)
	r.t.Cleanup(c.Stop)
	ctx, cancel := context.WithTimeout(r.ctx, 20*time.Second)
	defer cancel()
	must(r.t, c.Wait(ctx))
	front := cacher.NewCacheDelegator(c, r.Interface)
	r.t.Cleanup(front.Stop)
	return front
}

// askingForProgress requests progress for each watch, since the case does not wait until it is volunteered.
type askingForProgress struct{ *rig }

func (a askingForProgress) Watch(ctx context.Context, key string, opts storage.ListOptions) (watch.Interface, error) {
	go func() {
		for ctx.Err() == nil {
			time.Sleep(100 * time.Millisecond)
			_ = a.RequestWatchProgress(ctx) // the case fails if no progress comes
		}
	}()
	return a.rig.Watch(ctx, key, opts)
}

// switchboard is a transformer that can be replaced under a running store.
type switchboard struct {
	current atomic.Pointer[value.Transformer]
}

func (s *switchboard) use(next value.Transformer) (undo func()) {
	last := s.current.Swap(&next)
	return func() { s.current.Store(last) }
}

func (s *switchboard) TransformFromStorage(ctx context.Context, data []byte, c value.Context) ([]byte, bool, error) {
	return (*s.current.Load()).TransformFromStorage(ctx, data, c)
}

func (s *switchboard) TransformToStorage(ctx context.Context, data []byte, c value.Context) ([]byte, error) {
	return (*s.current.Load()).TransformToStorage(ctx, data, c)
}

type breakableCodec struct {
	runtime.Codec
	broken atomic.Bool
}

func (c *breakableCodec) Decode(data []byte, kind *schema.GroupVersionKind, into runtime.Object) (runtime.Object, *schema.GroupVersionKind, error) {
	if c.broken.Load() {
		return nil, nil, errFault
	}
	return c.Codec.Decode(data, kind, into)
}

type faulty struct{ value.Transformer }

func (faulty) TransformFromStorage(context.Context, []byte, value.Context) ([]byte, bool, error) {
	return nil, false, errFault
}

// corruption returns etcd3's own error for a corrupt object, whose type is not exported.
func corruption() error {
	_, _, err := etcd3.WithCorruptObjErrorHandlingTransformer(faulty{}).TransformFromStorage(context.Background(), nil, nil)
	return err
}
