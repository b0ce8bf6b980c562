package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

const mib = 1 << 20

// ResidentMiB includes mapped files, as far as they are in memory.
func (n *Node) ResidentMiB() (float64, error) { return ResidentMiB(n.Process) }

// PeakMiB returns the most that has been resident.
func (n *Node) PeakMiB() (float64, error) { return statusMiB(n.Process, "VmHWM:") }

// ResidentMiB returns the resident memory of any process.
func ResidentMiB(p *os.Process) (float64, error) { return statusMiB(p, "VmRSS:") }

func statusMiB(p *os.Process, field string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid))
	if err != nil {
		return 0, err
	}
	kib, err := numberAfter(status, field)
	return kib / 1024, err
}

// CPUSeconds returns the time that the process has run, in user and kernel mode.
func (n *Node) CPUSeconds() (float64, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", n.Process.Pid))
	if err != nil {
		return 0, err
	}
	// See proc_pid_stat(5). The name before these fields can hold spaces.
	const utime, stime, ticksPerSecond = 11, 12, 100
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	user, userErr := strconv.ParseFloat(fields[utime], 64)
	kernel, kernelErr := strconv.ParseFloat(fields[stime], 64)
	return (user + kernel) / ticksPerSecond, errors.Join(userErr, kernelErr)
}

// DiskMiB returns the space that the data directory takes.
func (n *Node) DiskMiB() (float64, error) {
	const blockBytes = 512
	var blocks int64
	err := filepath.Walk(n.Dir, func(_ string, info fs.FileInfo, err error) error {
		if errors.Is(err, fs.ErrNotExist) { // the node has just removed it
			return nil
		}
		if err == nil {
			blocks += info.Sys().(*syscall.Stat_t).Blocks
		}
		return err
	})
	return float64(blocks*blockBytes) / mib, err
}
