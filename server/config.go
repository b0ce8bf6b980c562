package server

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"net"
	"time"

	"github.com/quorate-kv/quorate/internal/backupspec"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admin"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/backup"
	"github.com/quorate-kv/quorate/server/internal/join"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// minClientMemoryBytes is the least with which a client can write and read the largest value.
const minClientMemoryBytes = 16 << 20

// Config describes a node. DataDir, Listener and PeerListener are required.
type Config struct {
	// DataDir is where the node keeps everything. It is created if need be.
	DataDir string
	// LogStore, if set, is where the node keeps its log. Start moves a log that is in the other
	// store, and refuses the segment log below feature level 1. Without it a member keeps its
	// store, and a blank node takes the segment log if its cluster is at that level.
	LogStore raftstore.LogStore
	// Name is what people call the node. If empty, it is named as it joins a cluster.
	Name string
	// Join, unless empty, has the gRPC address of every voter. A blank node then founds a cluster
	// with them, or asks theirs to admit it: as a learner, if it is not one of them.
	Join []string
	// Listener takes gRPC clients, and PeerListener other nodes. The node closes both.
	Listener, PeerListener net.Listener
	// Advertise and PeerAdvertise are where others reach those listeners, as
	// host:port. Each defaults to its listener's address or, if that is on all
	// interfaces, to the host by which the node was made a member.
	Advertise, PeerAdvertise string
	// HTTPListener, unless nil, takes HTTP clients. The node closes it.
	HTTPListener net.Listener
	// Pprof serves Go's profiles to them, under /debug/pprof/.
	Pprof bool
	// MemcachedListener, unless nil, takes memcached clients. The node closes it.
	MemcachedListener net.Listener
	// MemcachedPrefix is what their keys are kept under. It defaults to "memcached/".
	MemcachedPrefix string
	// MemcachedToken is the secret of the token whose rights they all have. It is
	// required with TLSDir. Their port is never encrypted.
	MemcachedToken string
	// MemcachedTokenFile names a file with that secret, in place of MemcachedToken. The node
	// reads it again every second, so the token can be rotated.
	MemcachedTokenFile string
	// EtcdListener, unless nil, takes clients of etcd's v3 API. The node closes it.
	EtcdListener net.Listener
	// EtcdAdvertise is where they reach it, as host:port, for those that ask for the members. It
	// defaults to the listener's address or, if that is on all interfaces, to its port on the
	// host at which gRPC clients reach the node.
	EtcdAdvertise string
	// TLSDir, unless empty, holds ca.pem, node.pem and node-key.pem, which may be replaced
	// while the node runs. The other ports then speak TLS, peers must be nodes, and
	// clients need an admin's certificate or a token.
	TLSDir string
	// ClientMemoryBytes bounds what the node holds on its clients' behalf: connections, streams,
	// requests and replies. It defaults to 640 MiB. The largest requests need 256 MiB.
	ClientMemoryBytes int64
	// BackupDir, unless empty, gets a backup each BackupEvery, by default an hour. The newest
	// BackupKeep stay, by default 24. Several nodes may share it.
	BackupDir   string
	BackupEvery time.Duration
	BackupKeep  int
	// AuditLog, unless nil, gets a line of JSON for each action of an admin and each denial.
	// The node waits for it no more than for Logger.
	AuditLog io.Writer
	// Release is what the cluster's status says that the node runs.
	Release string
	// Logger is quiet while all is well. It defaults to slog.Default. The node never waits
	// for its handler, except in Enabled and for a second as it closes: lines are queued,
	// and those that do not fit are dropped and counted.
	Logger *slog.Logger
	// Faults is for tests. Nothing in it can be reached over the network.
	Faults raftstore.Faults
}

// check refuses a config that no node could run with. Like a bad Name, that is an
// invalid request, which the command line reports as bad usage.
func (c Config) check() error {
	var problem string
	switch {
	case c.DataDir == "":
		problem = "there is no data directory; set Config.DataDir"
	case c.Listener == nil || c.PeerListener == nil:
		problem = "a node listens for clients and for other nodes; set Config.Listener and Config.PeerListener"
	case c.TLSDir != "" && c.MemcachedListener != nil && c.MemcachedToken == "" && c.MemcachedTokenFile == "":
		problem = "memcached clients cannot log in, so with TLS their port needs a token to act under; pass --memcached-token-file"
	case c.MemcachedToken != "" && c.MemcachedTokenFile != "":
		problem = "there is both a token and a token file for memcached; set only one of them"
	case c.ClientMemoryBytes != 0 && c.ClientMemoryBytes < minClientMemoryBytes:
		problem = "the memory for clients must be at least 16 MiB; raise --client-memory, or leave it out"
	case c.BackupEvery < 0 || c.BackupKeep < 0:
		problem = "the time between backups and the number to keep cannot be negative"
	default:
		return admin.CheckAddresses(c.Join)
	}
	return &pb.Error{Code: pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, Message: problem}
}

func (c Config) closeListeners() {
	for _, listener := range []net.Listener{c.Listener, c.PeerListener, c.HTTPListener, c.MemcachedListener, c.EtcdListener} {
		if listener != nil {
			listener.Close()
		}
	}
}

// dial connects to another node's gRPC port.
func (c Config) dial(tls *tlsport.Manager) join.Dial {
	return func(ctx context.Context, address string) (conn net.Conn, err error) {
		if c.Faults.DialPeer != nil {
			conn, err = c.Faults.DialPeer(ctx, address)
		} else {
			conn, err = new(net.Dialer).DialContext(ctx, "tcp", address)
		}
		if err != nil || tls == nil {
			return conn, err
		}
		return tls.CallPeer(ctx, conn)
	}
}

// backups returns nil if the node takes none.
func (c Config) backups() (s *backup.Schedule, err error) {
	if c.BackupDir != "" {
		if s, err = backup.NewSchedule(c.BackupDir, cmp.Or(c.BackupEvery, backupspec.DefaultInterval), cmp.Or(c.BackupKeep, backupspec.DefaultKeep)); err != nil {
			return nil, apierror.Invalid("the directory for backups cannot be made: %v", err)
		}
	}
	return s, nil
}

// etcdAddress is empty if the node does not speak etcd's API.
func (c Config) etcdAddress() string {
	if c.EtcdListener == nil {
		return ""
	}
	return cmp.Or(c.EtcdAdvertise, reachedAt(c.EtcdListener))
}

// reachedAt returns a listener's address, without the host if it is on all interfaces.
func reachedAt(listener net.Listener) string {
	address := listener.Addr().String()
	if host, port, err := net.SplitHostPort(address); err == nil && net.ParseIP(host).IsUnspecified() {
		return ":" + port
	}
	return address
}
