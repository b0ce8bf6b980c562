package row

import (
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

const (
	// fatalMiB is how far a process of a greedy row may grow before it is killed, to save the machine.
	fatalMiB = 3 << 10
	// growthInterval is far shorter than the time that Go takes to give memory back.
	growthInterval = 20 * time.Millisecond
)

// growthWatch follows the resident memory of a cluster's nodes, and of a greedy client.
type growthWatch struct {
	before map[*cluster.Node]float64 // of the nodes that it has not killed
	greedy *os.Process
	abort  func()

	stopSampling func()
	largest      float64
	err          error
}

// watchMemory calls abort once it has killed a process.
func watchMemory(c *cluster.Cluster, greedy *os.Process, abort func()) (_ *growthWatch, err error) {
	w := &growthWatch{before: map[*cluster.Node]float64{}, greedy: greedy, abort: abort}
	for _, n := range c.Nodes {
		if w.before[n], err = n.ResidentMiB(); err != nil {
			return nil, err
		}
	}
	w.stopSampling = load.Every(growthInterval, w.sample)
	return w, nil
}

func (w *growthWatch) sample() {
	for n, before := range w.before {
		resident, err := n.ResidentMiB()
		w.largest = max(w.largest, resident-before)
		if err == nil && resident-before <= fatalMiB {
			continue
		}
		if err == nil {
			log.Printf("killed a node that had grown by %.0f MiB; the row ends here, and its other figures include the kill", resident-before)
		}
		delete(w.before, n)
		w.err = errors.Join(w.err, err, n.Kill())
		w.abort()
	}
	// A greedy client that has finished has no memory to read.
	if resident, err := cluster.ResidentMiB(w.greedy); err == nil && resident > fatalMiB && w.err == nil {
		w.err = errors.Join(fmt.Errorf("killed the greedy client, which had grown to %.0f MiB; give fewer --callers", resident), w.greedy.Kill())
		w.abort()
	}
}

// stop returns the most that any node had grown, in MiB.
func (w *growthWatch) stop() (float64, error) {
	w.stopSampling()
	return w.largest, w.err
}
