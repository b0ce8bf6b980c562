package directory

import "testing"

func TestAKeyPast256MiBOfLinesIsNotGrantedUntilOneGoes(t *testing.T) {
	inTerm(t, nil, func(r rig) {
		r.lines.bytes = 256<<20 - len("a/1") - lineOverheadBytes
		r.require(*r.grant(1, "a/10")() == nil, "a key that is a byte too long gets no line")
		r.hold(1, "a/1")
		r.require(*r.grant(2, "a/2")() == nil, "a full list gives no line")

		cleared := r.write(key("a/1"))
		r.obey(1)
		(*cleared()).Done()
		r.hold(2, "a/2")
	})
}

func TestACacheThatOwes65536AnswersIsGrantedNothing(t *testing.T) {
	inTerm(t, nil, func(r rig) {
		r.caches[1].notices = make([]notice, 65_535)
		r.hold(1, "a/1")
		r.hold(2, "a/1") // of which the first cache is told
		r.require(*r.grant(1, "a/2")() == nil, "the cache that is behind gets no line")
		r.hold(2, "a/2")
	})
}
