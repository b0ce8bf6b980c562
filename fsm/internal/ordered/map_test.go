package ordered

import (
	"cmp"
	"iter"
	"testing"
)

func spell(rows iter.Seq2[string, string]) (text string) {
	for key, value := range rows {
		text += key + value
	}
	return text
}

func TestAMapIsOrderedAndItsCloneIndependent(t *testing.T) {
	m := NewMap[string, string](cmp.Less[string])
	for _, key := range []string{"c", "a", "b"} {
		m.Set(key, "1")
	}
	clone := m.Clone()
	m.Set("b", "2")
	m.Delete("a")
	for _, test := range [][2]string{
		{spell(m.All()), "b2c1"},
		{spell(clone.Ascend("b")), "b1c1"},
		{spell(clone.Descend("b")), "b1a1"},
	} {
		if test[0] != test[1] {
			t.Errorf("got %s, want %s", test[0], test[1])
		}
	}
}
