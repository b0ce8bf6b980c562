package fsm_test

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const benchKeys = 100_000

// BenchmarkCAS applies successful swaps of 100-byte values, 64 to a log entry.
// The time includes encoding each command.
func BenchmarkCAS(b *testing.B) {
	for _, withID := range []bool{false, true} {
		b.Run(fmt.Sprint("request-id=", withID), func(b *testing.B) {
			n := newNode(b)
			n.fill("k", benchKeys, "x*100")
			keys, versions := make([][]byte, benchKeys), make([]int64, benchKeys)
			for i := range keys {
				keys[i], versions[i] = fmt.Appendf(nil, "k%06d", i), int64(1+i/quoratev1.MaxTxnItems)
			}
			cmd := parseCommand("cas k y*100 0")
			if withID {
				cmd.RequestId = &quoratev1.RequestId{Client: []byte("0123456789abcdef")}
			}
			condition, put := cmd.GetTxn().GetConditions()[0], cmd.GetTxn().GetThen()[0].GetPut()
			compared := condition.GetOperand().(*quoratev1.Condition_Version)
			_, version := n.Position()
			var entry [][]byte
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				k := i * 7919 % benchKeys
				version++
				condition.Key, put.Key, compared.Version, versions[k] = keys[k], keys[k], versions[k], version
				if withID {
					cmd.RequestId.Sequence, cmd.RequestId.LowestAwaited = uint64(i+1), uint64(i+1-len(entry))
				}
				if entry = append(entry, must(proto.Marshal(cmd))); len(entry) == 64 {
					n.index++
					n.wait(time.Millisecond)
					must(n.Apply(n.index, n.now, entry))
					entry = entry[:0]
				}
			}
			_, reached := n.Position()
			equal(b, "every swap succeeded", reached, version-int64(len(entry)))
		})
	}
}

func BenchmarkGet(b *testing.B) {
	n := newNode(b)
	n.fill("k", benchKeys, "x*100")
	gets := make([]*logv1.Command, 4096)
	for i := range gets {
		gets[i] = parseCommand(fmt.Sprintf("get k%06d", i*7919%benchKeys))
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if res, _ := n.Read(n.now, gets[i%len(gets)]); res.GetResults()[0].GetEntry() == nil {
			b.Fatal("key not found")
		}
	}
}

func BenchmarkChangedKeys(b *testing.B) {
	n := newNode(b)
	n.fill("k", 4096, "x")
	b.ReportAllocs()
	for b.Loop() {
		n.ChangedKeys(fsm.Mark{}, func(string, int64) {})
	}
}

// BenchmarkMemory reports the heap that a key with a 100-byte value takes, history aside.
func BenchmarkMemory(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for b.Loop() {
		before, n := heap(), newNode(b)
		n.do("configure history=1")
		n.fill("k", benchKeys, "x*100")
		b.ReportMetric((heap()-before)/benchKeys, "B/key")
		runtime.KeepAlive(n)
	}
}

// BenchmarkLongestScan applies transactions that go through as many keys as one may.
func BenchmarkLongestScan(b *testing.B) {
	n := newNode(b)
	n.fill("k", benchKeys, "x*100")
	for name, clause := range map[string]string{
		"condition": "if k* version > 0",
		"oldest":    "list k* sort=created page=1",
		"newest":    "list k* sort=created page=1 reverse",
		"page":      "list k* sort=created page=10000 reverse",
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				n.do("put x 1; " + clause)
			}
		})
	}
}
