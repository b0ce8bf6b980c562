package sim

import (
	"slices"
	"testing"
)

func TestWhoMustBeAbleToCommit(t *testing.T) {
	var (
		up      = voter{able: true}
		down    = voter{}
		doubter = voter{able: true, abstains: true}
	)
	for name, c := range map[string]struct {
		voters []voter
		cut    [][2]int
		want   []int
	}{
		"a node alone":                      {[]voter{up}, nil, []int{0}},
		"a majority":                        {[]voter{up, down, up}, nil, []int{0, 2}},
		"not half":                          {[]voter{up, up, down, down}, nil, nil},
		"one side of a bridge":              {[]voter{up, up, up}, [][2]int{{2, 0}}, []int{1, 2}},
		"not those that talk through a hub": {[]voter{up, up, up, down, down}, [][2]int{{2, 0}}, nil},
		"a majority beside a doubter":       {[]voter{up, doubter, up}, [][2]int{{1, 0}}, []int{0, 2}},
		"not a majority with a doubter":     {[]voter{up, doubter, down}, nil, nil},
		"all, whatever they doubt":          {[]voter{doubter, doubter, doubter}, nil, []int{0, 1, 2}},
	} {
		got := findQuorum(c.voters, func(i, j int) bool {
			return !slices.Contains(c.cut, [2]int{max(i, j), min(i, j)})
		})
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
