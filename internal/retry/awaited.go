package retry

import "math/bits"

const wordBits = 64

// awaitedSet is the sequences of the writes under way. It has one bit for each sequence from the
// lowest of them on, so [MaxCallTime] bounds its size. The zero value is empty.
type awaitedSet struct {
	first uint64   // the sequence of the first bit, a multiple of wordBits
	words []uint64 // the first is not 0
}

// add adds a sequence that is higher than any before it.
func (s *awaitedSet) add(sequence uint64) {
	if len(s.words) == 0 {
		s.first = sequence - sequence%wordBits
	}
	i := (sequence - s.first) / wordBits
	for uint64(len(s.words)) <= i {
		s.words = append(s.words, 0)
	}
	s.words[i] |= 1 << (sequence % wordBits)
}

// remove removes a sequence that is in the set.
func (s *awaitedSet) remove(sequence uint64) {
	s.words[(sequence-s.first)/wordBits] &^= 1 << (sequence % wordBits)
	empty := 0
	for empty < len(s.words) && s.words[empty] == 0 {
		empty++
	}
	if empty > 0 {
		s.words = s.words[:copy(s.words, s.words[empty:])]
		s.first += uint64(empty) * wordBits
	}
}

// lowest returns the lowest sequence, if there is any.
func (s *awaitedSet) lowest() (uint64, bool) {
	if len(s.words) == 0 {
		return 0, false
	}
	return s.first + uint64(bits.TrailingZeros64(s.words[0])), true
}
