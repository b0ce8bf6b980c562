package sim

import "slices"

// voter is what a voter can contribute.
type voter struct {
	able     bool // it runs, and its disk works
	abstains bool
}

// findQuorum returns the positions of able voters that all talk with each other, and are either
// a majority of which none abstains, or all the voters. It returns nil if there are none.
func findQuorum(voters []voter, talk func(i, j int) bool) []int {
	for subset := 1<<len(voters) - 1; subset > 0; subset-- {
		var members []int
		sound, abstains := true, false
		for i, v := range voters {
			if subset&(1<<i) != 0 {
				sound = sound && v.able && !slices.ContainsFunc(members, func(j int) bool { return !talk(i, j) })
				members, abstains = append(members, i), abstains || v.abstains
			}
		}
		if sound && (len(members) == len(voters) || len(members) > len(voters)/2 && !abstains) {
			return members
		}
	}
	return nil
}
