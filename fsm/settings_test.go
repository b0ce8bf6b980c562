package fsm

import (
	"testing"

	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestTheFeatureLevelIsStoredAndNeverFalls(t *testing.T) {
	s := defaultSettings
	for _, step := range []struct{ asked, want uint32 }{{2, 2}, {0, 2}, {1, 2}, {3, 3}} {
		s = s.changed(&quoratev1.Settings{FeatureLevel: step.asked})
		if loaded := defaultSettings.changed(s.stored()); loaded.featureLevel != step.want {
			t.Errorf("after asking for level %d it is %d, want %d", step.asked, loaded.featureLevel, step.want)
		}
	}
}
