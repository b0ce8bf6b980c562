//go:build linux

package etcdprograms

import (
	"context"
	"crypto/rand"
	"io"
	"testing"

	"k8s.io/apiserver/pkg/features"
	"k8s.io/apiserver/pkg/storage"
	"k8s.io/apiserver/pkg/storage/etcd3"
	st "k8s.io/apiserver/pkg/storage/testing"
	utilfeature "k8s.io/apiserver/pkg/util/feature"
	"k8s.io/component-base/featuregate"
	gatetesting "k8s.io/component-base/featuregate/testing"
	"k8s.io/klog/v2"
)

// Kubernetes' own tests of its storage layer run through a follower.
func TestKubernetesStorage(t *testing.T) {
	klog.LogToStderr(false)
	klog.SetOutput(io.Discard)
	c := startCluster(t)
	follower := c.follower()
	for _, test := range storageSuite {
		t.Run(test.name, func(t *testing.T) { test.run(newRig(t, follower.etcdAddress, "/probe-"+rand.Text())) })
	}
	if c.leader() == follower {
		t.Errorf("%s has become the leader, so not all cases ran through a follower", follower.name)
	}
}

// storageSuite runs in this order, on a new cluster. It expects each write to take the next revision,
// so no cases run in parallel.
var storageSuite = []testCase{
	// The watch cache must start at revision 1, where an empty etcd is.
	{"CachedWatchSemantics", func(r *rig) { st.RunWatchSemantics(r.ctx, r.t, r.cached()) }},

	plain("CreateWithTTL", st.RunTestCreateWithTTL),
	plain("CreateWithKeyExist", st.RunTestCreateWithKeyExist),
	plain("Get", st.RunTestGet),
	plain("KeySchema", st.RunTestKeySchema),
	{"Create", func(r *rig) { st.RunTestCreate(r.ctx, r.t, r, r.checkStored) }},

	plain("UnconditionalDelete", st.RunTestUnconditionalDelete),
	plain("ConditionalDelete", st.RunTestConditionalDelete),
	plain("DeleteWithSuggestion", st.RunTestDeleteWithSuggestion),
	plain("DeleteWithSuggestionAndConflict", st.RunTestDeleteWithSuggestionAndConflict),
	plain("DeleteWithConflict", st.RunTestDeleteWithConflict),
	plain("DeleteWithSuggestionOfDeletedObject", st.RunTestDeleteWithSuggestionOfDeletedObject),
	plain("ValidateDeletionWithSuggestion", st.RunTestValidateDeletionWithSuggestion),
	plain("ValidateDeletionWithOnlySuggestionValid", st.RunTestValidateDeletionWithOnlySuggestionValid),
	plain("PreconditionalDeleteWithSuggestion", st.RunTestPreconditionalDeleteWithSuggestion),
	plain("PreconditionalDeleteWithOnlySuggestionPass", st.RunTestPreconditionalDeleteWithOnlySuggestionPass),
	{"DeleteWithConflictAndMissingExpectedTransformOrDecodeError", func(r *rig) {
		st.RunTestDeleteWithConflictAndMissingExpectedTransformOrDecodeError(r.ctx, r.t, r, r.codec.broken.Store)
	}},
	{"DeleteExpectedTransformOrDecodeError", func(r *rig) {
		st.RunTestDeleteExpectedTransformOrDecodeError(r.ctx, r.t, r, r.codec.broken.Store)
	}},
	{"DeleteWithSuggestionAndMissingExpectedTransformOrDecodeError", func(r *rig) {
		st.RunTestDeleteWithSuggestionAndMissingExpectedTransformOrDecodeError(r.ctx, r.t, r)
	}},

	plain("GuaranteedUpdateWithTTL", st.RunTestGuaranteedUpdateWithTTL),
	plain("GuaranteedUpdateWithConflict", st.RunTestGuaranteedUpdateWithConflict),
	plain("GuaranteedUpdateWithSuggestionAndConflict", st.RunTestGuaranteedUpdateWithSuggestionAndConflict),
	{"GuaranteedUpdate", func(r *rig) { st.RunTestGuaranteedUpdate(r.ctx, r.t, r, r.checkStored) }},
	transforming("GuaranteedUpdateChecksStoredData", st.RunTestGuaranteedUpdateChecksStoredData),
	transforming("TransformationFailure", st.RunTestTransformationFailure),

	plain("ListPaging", st.RunTestListPaging),
	plain("GetListRecursivePrefix", st.RunTestGetListRecursivePrefix),
	plain("NamespaceScopedList", st.RunTestNamespaceScopedList),
	transforming("ListResourceVersionMatch", st.RunTestListResourceVersionMatch),
	{"ConsistentList", func(r *rig) { st.RunTestConsistentList(r.ctx, r.t, r, r.bump, false, true, false) }},
	{"GetListNonRecursive", func(r *rig) { st.RunTestGetListNonRecursive(r.ctx, r.t, r.bump, r) }},
	{"ListContinuation", func(r *rig) { st.RunTestListContinuation(r.ctx, r.t, r, r.checkDecoded) }},
	{"ListPaginationRareObject", func(r *rig) { st.RunTestListPaginationRareObject(r.ctx, r.t, r, r.checkDecoded) }},
	{"ListContinuationWithFilter", func(r *rig) { st.RunTestListContinuationWithFilter(r.ctx, r.t, r, r.checkDecoded) }},
	{"Stats", func(r *rig) { st.RunTestStats(r.ctx, r.t, r, r.codec, r.values, false) }},
	{"GetListWithErrorAggregation", func(r *rig) {
		r = newRig(r.t, r.endpoint, "") // it compares whole keys
		r.Interface = etcd3.NewStoreWithUnsafeCorruptObjectDeletion(r.Interface, pods)
		st.RunTestGetListWithErrorAggregation(r.ctx, r.t, r, corruption())
	}},
	{"GetListWithoutErrorAggregation", func(r *rig) {
		setGate(r.t, features.AllowUnsafeMalformedObjectDeletion, false) // etcd3.New reads it
		r = newRig(r.t, r.endpoint, "")
		st.RunTestGetListWithoutErrorAggregation(r.ctx, r.t, r, corruption())
	}},

	plain("Watch", st.RunTestWatch),
	plain("ClusterScopedWatch", st.RunTestClusterScopedWatch),
	plain("NamespaceScopedWatch", st.RunTestNamespaceScopedWatch),
	plain("DeleteTriggerWatch", st.RunTestDeleteTriggerWatch),
	plain("WatchFromNonZero", st.RunTestWatchFromNonZero),
	plain("DelayedWatchDelivery", st.RunTestDelayedWatchDelivery),
	plain("WatchContextCancel", st.RunTestWatchContextCancel),
	plain("WatcherTimeout", st.RunTestWatcherTimeout),
	plain("WatchDeleteEventObjectHaveLatestRV", st.RunTestWatchDeleteEventObjectHaveLatestRV),
	plain("WatchInitializationSignal", st.RunTestWatchInitializationSignal),
	plain("SendInitialEventsBackwardCompatibility", st.RunSendInitialEventsBackwardCompatibility),
	{"WatchSemantics", func(r *rig) { st.RunWatchSemantics(r.ctx, r.t, r) }},
	plain("WatchSemanticInitialEventsExtended", st.RunWatchSemanticInitialEventsExtended),
	plain("WatchListMatchSingle", st.RunWatchListMatchSingle),
	transforming("WatchError", st.RunTestWatchError),
	transforming("WatchErrorIsBlockingFurtherEvents", st.RunWatchErrorIsBlockingFurtherEvents),
	{"WatchWithUnsafeDelete", func(r *rig) { st.RunTestWatchWithUnsafeDelete(r.ctx, r.t, r, corruption()) }},
	{"WatchDispatchBookmarkEvents", func(r *rig) { st.RunTestWatchDispatchBookmarkEvents(r.ctx, r.t, r, false) }},
	{"ProgressNotify", func(r *rig) { st.RunOptionalTestProgressNotify(r.ctx, r.t, askingForProgress{r}, r.bump) }},

	// Through the watch cache, as kube-apiserver serves. It needs answers to progress requests.
	{"CachedConsistentList", func(r *rig) { st.RunTestConsistentList(r.ctx, r.t, r.cached(), r.bump, true, true, true) }},
	{"CachedBookmarksWithCorrectResourceVersion", func(r *rig) {
		st.RunTestOptionalWatchBookmarksWithCorrectResourceVersion(r.ctx, r.t, r.cached())
	}},

	// Kubernetes up to 1.36 does not try RangeStream.
	{"WatchSemanticsWithoutRangeStream", func(r *rig) {
		setGate(r.t, features.EtcdRangeStream, false)
		st.RunWatchSemantics(r.ctx, r.t, r)
	}},

	// These compact, so they come last.
	{"List", func(r *rig) { st.RunTestList(r.ctx, r.t, r, r.compact, false, r.lists) }},
	{"ListInconsistentContinuation", func(r *rig) { st.RunTestListInconsistentContinuation(r.ctx, r.t, r, r.compact) }},
	{"CompactRevision", func(r *rig) { st.RunTestCompactRevision(r.ctx, r.t, r, r.bump, r.compact) }},
	{"WatchFromZero", func(r *rig) { st.RunTestWatchFromZero(r.ctx, r.t, r, r.compact) }},
	{"ListWithoutRangeStream", func(r *rig) {
		setGate(r.t, features.EtcdRangeStream, false)
		st.RunTestList(r.ctx, r.t, r, r.compact, false, r.lists)
	}},
}

type testCase struct {
	name string
	run  func(*rig)
}

func plain(name string, run func(context.Context, *testing.T, storage.Interface)) testCase {
	return testCase{name, func(r *rig) { run(r.ctx, r.t, r) }}
}

func transforming(name string, run func(context.Context, *testing.T, st.InterfaceWithPrefixTransformer)) testCase {
	return testCase{name, func(r *rig) { run(r.ctx, r.t, r) }}
}

func setGate(t *testing.T, gate featuregate.Feature, on bool) {
	gatetesting.SetFeatureGateDuringTest(t, utilfeature.DefaultFeatureGate, gate, on)
}
