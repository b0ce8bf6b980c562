package fsm

import (
	"cmp"

	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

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
func (s settings) changed(c *quoratev1.Settings) settings {
	pick := func(asked, current, fallback int64) int64 {
		if asked < 0 {
			return fallback
		}
		return cmp.Or(asked, current)
	}
	return settings{
		quotaBytes:   pick(c.GetQuotaBytes(), s.quotaBytes, defaultSettings.quotaBytes),
		historyBytes: pick(c.GetHistoryBytes(), s.historyBytes, defaultSettings.historyBytes),
		// Capped so that it can be added to a time without overflow.
		historyMS: min(pick(c.GetHistoryAgeMs(), s.historyMS, defaultSettings.historyMS), quoratev1.MaxTTLMillis),

		featureLevel: max(s.featureLevel, c.GetFeatureLevel()),
	}
}

func (s settings) historyUS() int64 { return s.historyMS * microsPerMilli }

func (s settings) stored() *quoratev1.Settings {
	return &quoratev1.Settings{QuotaBytes: s.quotaBytes, HistoryBytes: s.historyBytes, HistoryAgeMs: s.historyMS, FeatureLevel: s.featureLevel}
}

// Settings returns the replicated limits and the feature level.
func (m *Machine) Settings() *quoratev1.Settings {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.settings.stored()
}
