package boltfile

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// walk returns the values in a file, by bucket and key.
func walk(t *testing.T, data []byte) map[string]string {
	t.Helper()
	r, found := bytes.NewReader(data), map[string]string{}
	metas := Metas(r)
	if len(metas) != 2 {
		t.Fatalf("%d meta pages are valid", len(metas))
	}
	check(t, New(r, r.Size(), metas[0]).Walk(func(bucket string, leaf []Record) {
		for _, record := range leaf {
			found[bucket+string(record.Key)] = string(data[record.Offset:][:len(record.Value)])
		}
	}))
	return found
}

// A check that is too strict would stop a sound node, so every shape of tree has to pass.
func TestWhateverBboltWritesIsAcceptedAndReadAlike(t *testing.T) {
	for seed, pageBytes := range []int{1 << 10, 1 << 10, 1 << 10, 4 << 10, 16 << 10} {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		path := filepath.Join(t.TempDir(), "db")
		db, err := bbolt.Open(path, 0o600, &bbolt.Options{PageSize: pageBytes, NoSync: true, NoGrowSync: true, NoFreelistSync: true})
		check(t, err)
		want := map[string]string{}
		var first, next uint64 // it is changed as a log is
		for range 250 {
			check(t, db.Update(func(tx *bbolt.Tx) error {
				b, err := tx.CreateBucketIfNotExists([]byte("b"))
				check(t, err)
				set := func(from, to uint64, value func() []byte) {
					for i := from; i < to; i++ {
						if key, v := binary.BigEndian.AppendUint64(nil, i), value(); v == nil {
							delete(want, "b"+string(key))
							check(t, b.Delete(key))
						} else {
							want["b"+string(key)] = string(v)
							check(t, b.Put(key, v))
						}
					}
				}
				none, cut := func() []byte { return nil }, min(next-first, random.Uint64N(1<<random.IntN(11)))
				switch random.IntN(5) {
				case 0:
					set(first, first+cut, none)
					first += cut
				case 1:
					set(next-cut, next, none)
					next -= cut
				default:
					more := 1 + random.Uint64N(1<<random.IntN(9))
					set(next, next+more, func() []byte { return bytes.Repeat([]byte{byte(next)}, random.IntN(1<<random.IntN(12))) })
					next += more
				}
				return nil
			}))
			data, err := os.ReadFile(path)
			check(t, err)
			if got := walk(t, data); !maps.Equal(got, want) {
				t.Fatalf("seed %d: read %d records, and %d were written, or they differ", seed, len(got), len(want))
			}
		}
		check(t, db.Close())
	}
}

func FuzzNoFileMakesTheReaderPanic(f *testing.F) {
	path := filepath.Join(f.TempDir(), "db")
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{PageSize: minPageBytes, NoGrowSync: true, NoFreelistSync: true})
	for i := 0; i < 12 && err == nil; i++ {
		err = db.Update(func(tx *bbolt.Tx) error {
			b, err := tx.CreateBucketIfNotExists([]byte{byte(i / 11)})
			if err != nil {
				return err
			}
			return b.Put([]byte{byte(i)}, make([]byte, 150))
		})
	}
	if err != nil || db.Close() != nil {
		f.Fatal(err)
	}
	sound, err := os.ReadFile(path)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(sound)
	f.Fuzz(func(t *testing.T, data []byte) {
		r := bytes.NewReader(data)
		inPlace := func(leaf []Record) {
			for _, record := range leaf {
				if !bytes.HasPrefix(data[record.Offset:], record.Value) {
					t.Errorf("the value of %x is not at %d", record.Key, record.Offset)
				}
			}
		}
		for _, meta := range append(Metas(r), Meta{}) {
			file := New(r, r.Size(), meta)
			_ = file.Walk(func(_ string, leaf []Record) { inPlace(leaf) }) // most are damaged
			file.Unreached(true, inPlace)
		}
	})
}
