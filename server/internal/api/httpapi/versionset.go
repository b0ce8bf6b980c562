package httpapi

import "slices"

// absent is the version of a key that does not exist.
const absent = 0

// versionSet is the listed versions of a key, or all but those.
type versionSet struct {
	allBut bool
	listed []int64 // sorted, without repeats
}

func (s versionSet) has(version int64) bool {
	_, listed := slices.BinarySearch(s.listed, version)
	return listed != s.allBut
}

// minus returns the versions of s that other does not have.
func (s versionSet) minus(other versionSet) versionSet {
	rest := versionSet{allBut: s.allBut && !other.allBut}
	for _, version := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(s.listed, other.listed)))) {
		if in := s.has(version) && !other.has(version); in != rest.allBut {
			rest.listed = append(rest.listed, version)
		}
	}
	return rest
}
