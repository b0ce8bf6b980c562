package raftstore

import (
	"context"
	"errors"
	"runtime"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

// failStop is the log and the hard state as the library sees them. The library meets
// some disk errors with a panic, and carries on after others although nobody
// knows what a failed fsync left behind. So it gets none: the first stops the
// node with a clear message, and ends the goroutine that met it. To Raft that is a crash.
type failStop struct {
	log         *storage.Log
	hardState   *storage.HardState
	stop        context.CancelCauseFunc
	meter       Meter
	beforeFsync func([]*raft.Log)
}

// report stops the node if there is an error.
func (f failStop) report(err error) error {
	if err != nil {
		f.stop(storage.Failure(err))
	}
	return err
}

func (f failStop) check(err error) error {
	if !errors.Is(err, raft.ErrLogNotFound) && f.report(err) != nil {
		runtime.Goexit()
	}
	return err
}

func (f failStop) StoreLogs(entries []*raft.Log) error {
	began := time.Now()
	err := f.check(f.log.Append(entries, f.beforeFsync))
	f.meter.Flushed(time.Since(began))
	return err
}

// StoreLog, and the first term, are written only by the library's bootstrap. That does return
// their errors, and its caller would wait for ever if its goroutine ended.
func (f failStop) StoreLog(e *raft.Log) error {
	return f.report(f.log.Append([]*raft.Log{e}, f.beforeFsync))
}

func (f failStop) SetUint64(key []byte, v uint64) error {
	if v != 1 || string(key) != "CurrentTerm" {
		return f.check(f.hardState.SetUint64(key, v))
	}
	if stored, _ := f.hardState.GetUint64(key); stored == v { // the library writes it again, and then would panic
		return nil
	}
	return f.report(f.hardState.SetUint64(key, v))
}

func (f failStop) FirstIndex() (uint64, error)          { return f.log.FirstIndex() }
func (f failStop) LastIndex() (uint64, error)           { return f.log.LastIndex() }
func (f failStop) GetLog(i uint64, e *raft.Log) error   { return f.check(f.log.GetLog(i, e)) }
func (f failStop) DeleteRange(from, to uint64) error    { return f.check(f.log.DeleteRange(from, to)) }
func (f failStop) Get(key []byte) ([]byte, error)       { return f.hardState.Get(key) }
func (f failStop) GetUint64(key []byte) (uint64, error) { return f.hardState.GetUint64(key) }
func (f failStop) Set(key, value []byte) error          { return f.check(f.hardState.Set(key, value)) }
