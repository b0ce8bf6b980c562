package fsm

import (
	"cmp"
	"fmt"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// MaxFeatureLevel returns the highest level of commands and snapshots that this release knows.
func MaxFeatureLevel() uint32 { return 1 }

// levelUnwordedRefusals is the feature level from which the state has no words of a refusal.
const levelUnwordedRefusals = 1

// levelSharedDedup is the feature level from which a dedup table is shared fairly.
const levelSharedDedup = 1

func checkFeatureLevel(level uint32) error {
	if level > MaxFeatureLevel() {
		return fmt.Errorf("feature level %d is above this release's %d: upgrade this node", level, MaxFeatureLevel())
	}
	return nil
}

const (
	defaultQuotaBytes   = 2 << 30
	defaultHistoryBytes = 64 << 20
	defaultHistoryMS    = 60 * 60 * 1000
)

var defaultSettings = settings{quotaBytes: defaultQuotaBytes, historyBytes: defaultHistoryBytes, historyMS: defaultHistoryMS}

// settings are the replicated limits, which are all positive, and the feature level.
type settings struct {
	quotaBytes   int64
	historyBytes int64
	historyMS    int64
	featureLevel uint32 // never falls
}

// changed returns s with each limit that is not 0 in c. A negative one takes its default.
func (s settings) changed(c *pb.Settings) settings {
	return settings{
		quotaBytes:   changedLimit(c.GetQuotaBytes(), s.quotaBytes, defaultSettings.quotaBytes),
		historyBytes: changedLimit(c.GetHistoryBytes(), s.historyBytes, defaultSettings.historyBytes),
		// Capped so that it can be added to a time without overflow.
		historyMS: min(changedLimit(c.GetHistoryAgeMs(), s.historyMS, defaultSettings.historyMS), pb.MaxTTLMillis),

		featureLevel: max(s.featureLevel, c.GetFeatureLevel()),
	}
}

// changedLimit returns a limit after a request, in which 0 keeps it and a negative one asks for its default.
func changedLimit(asked, current, fallback int64) int64 {
	if asked < 0 {
		return fallback
	}
	return cmp.Or(asked, current)
}

func (s settings) sharesDedup() bool { return s.featureLevel >= levelSharedDedup }

func (s settings) historyUS() int64 { return s.historyMS * 1000 }

func (s settings) stored() *pb.Settings {
	return &pb.Settings{QuotaBytes: s.quotaBytes, HistoryBytes: s.historyBytes, HistoryAgeMs: s.historyMS, FeatureLevel: s.featureLevel}
}

func (s *state) configure(change *pb.Settings, idFloor int64) *logv1.Result {
	s.settings = s.settings.changed(change)
	s.raiseIDs(idFloor)
	for t := range s.tenants.all() { // the limits of history hold for each
		s.in(t).settle()
	}
	return &logv1.Result{Settings: s.settings.stored(), Changed: true}
}

// Settings returns the replicated limits and the feature level.
func (m *Machine) Settings() *pb.Settings {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.settings.stored()
}
