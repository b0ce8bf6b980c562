package version

import (
	"regexp"
	"runtime/debug"
	"testing"
)

func TestTheVersionSaysWhatTheBinaryWasMadeFrom(t *testing.T) {
	checkout := func(version, modified string) debug.BuildInfo {
		return debug.BuildInfo{Main: debug.Module{Version: version}, Settings: []debug.BuildSetting{
			{Key: "vcs.revision", Value: "0123456789abcdef"}, {Key: "vcs.modified", Value: modified},
		}}
	}
	for _, c := range []struct {
		release string
		info    debug.BuildInfo
		want    string
	}{
		{"", debug.BuildInfo{}, `^quorate \(devel\) go.+ \w+/\w+$`},
		{"", checkout("v1.2.3", "false"), `^quorate v1.2.3 go.+ commit 0123456789ab$`},
		{"v2.0.0", checkout("v1.2.3+dirty", "true"), `^quorate v2.0.0 go.+ commit 0123456789ab \(modified\)$`},
	} {
		if got := newBuild(c.release, &c.info).String(); !regexp.MustCompile(c.want).MatchString(got) {
			t.Errorf("got %q, want %s", got, c.want)
		}
	}
}
