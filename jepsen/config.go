package jepsen

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/fault"
	"github.com/quorate-kv/quorate/jepsen/internal/workload"
)

// ErrInvalid matches the error for a [Config] or a history that cannot be used.
var ErrInvalid = errors.New("cannot check")

// Config says what to run. Its zero value is every workload under every fault, on
// three nodes for 30 seconds.
type Config struct {
	// Binary is the quorate executable, of the same release as this package: they
	// talk through controls and log records that may change. The default is the one on PATH.
	Binary string
	// OldBinary is the path of the quorate executable of an earlier release, with a lower
	// feature level. If it is set, that release forms the cluster. Nodes are upgraded and rolled
	// back between the faults, and at the end all are upgraded and the level is raised.
	OldBinary string
	// LogStore, if set, is the --log-store of every node: segment or bolt.
	LogStore string
	// Nodes is how many to start, from 3 to 9.
	Nodes int
	// Client is the pattern for the workloads' clients. Its Consistency applies to the
	// register workload alone, which is held to linearizability whatever it is.
	//
	// If it has Endpoints, no node is started. The cluster there is checked, with no
	// faults, under a key prefix that is deleted afterwards.
	Client client.Config
	// Via is the one of [Doors] that the register workload speaks. The default is grpc.
	// With etcd, the watch workload speaks it too.
	Via string
	// Workloads names some of [Workloads]. None means all. With Endpoints or an OldBinary,
	// httplock, queue and group cannot run.
	Workloads []string
	// Faults names some of [Faults]. Nil means all, and an empty slice none.
	Faults []string
	// Duration is an hour at most. A run goes beyond it until each fault has struck once.
	Duration time.Duration
	// Seed fixes the order of the faults and the workloads' choices, though not their timing.
	Seed uint64
	// ReportDir is a directory for the report, the history and the nodes' logs. Without
	// one, they are kept in a temporary directory, and only if the run does not pass.
	ReportDir string
	// Progress gets a line now and then.
	Progress io.Writer
}

// Workloads returns the names of the workloads.
func Workloads() []string { return namesOf(workload.All, workloadName) }

// Faults returns the names of the faults.
func Faults() []string { return namesOf(fault.All, faultName) }

// Doors returns the names of the protocols that the register workload can speak.
func Doors() []string { return slices.Clone(workload.APIs) }

func workloadName(w workload.Workload) string { return w.Name }
func faultName(f fault.Fault) string          { return f.Name }

func namesOf[T any](items []T, name func(T) string) []string {
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = name(item)
	}
	return names
}

func invalidf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}
