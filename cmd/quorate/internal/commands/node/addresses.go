package node

import (
	"math"
	"net"
	"strconv"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// How far above its gRPC port a node listens for other nodes, and for HTTP.
const peerPortOffset, httpPortOffset = 1, 2

// addresses is where a node listens and is reached, as the user gave it. Only
// listen is required: the others follow from it.
type addresses struct {
	listen, advertise         string
	peerListen, peerAdvertise string
	httpListen                string
	memcachedListen           string // off if empty
	etcdListen, etcdAdvertise string // off if etcdListen is empty
	insecure                  bool   // a port without TLS may listen beyond loopback
}

// complete checks the addresses, and fills in those that follow from others.
func (a addresses) complete() (_ addresses, err error) {
	for _, given := range []struct {
		flag, address string
		advertised    bool
	}{
		{"--listen", a.listen, false}, {"--peer-listen", a.peerListen, false},
		{"--http-listen", a.httpListen, false}, {"--memcached-listen", a.memcachedListen, false},
		{"--advertise", a.advertise, true}, {"--peer-advertise", a.peerAdvertise, true},
		{"--etcd-listen", a.etcdListen, false}, {"--etcd-advertise", a.etcdAdvertise, true},
	} {
		if given.address == "" && given.flag != "--listen" {
			continue
		}
		host, port, err := splitAddress(given.flag, given.address)
		if err != nil {
			return a, err
		}
		if given.advertised && (isAllInterfaces(host) || port == 0) {
			return a, exit.Usagef("nobody can connect to %s %s; give the host and port at which others reach this node", given.flag, given.address)
		}
	}

	if a.etcdAdvertise != "" && a.etcdListen == "" {
		return a, exit.Usagef("--etcd-advertise names a port that is off; turn it on with --etcd-listen")
	}

	switch {
	case a.peerAdvertise != "" || a.advertise == "":
	case a.peerListen == "":
		if a.peerAdvertise, err = portAbove("--advertise", a.advertise, peerPortOffset); err != nil {
			return a, err
		}
	default: // the peer port was chosen, so only its host can be missing
		if host, port, _ := net.SplitHostPort(a.peerListen); isAllInterfaces(host) && port != "0" {
			host, _, _ = net.SplitHostPort(a.advertise)
			a.peerAdvertise = net.JoinHostPort(host, port)
		}
	}
	if a.peerListen == "" {
		a.peerListen, err = portAbove("--listen", a.listen, peerPortOffset)
	}
	if a.httpListen == "" && err == nil {
		a.httpListen, err = portAbove("--listen", a.listen, httpPortOffset)
	}
	return a, err
}

// beyondLoopback is false for a name that does not resolve, since nothing can listen there.
func beyondLoopback(address string) bool {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	return err == nil && !resolved.IP.IsLoopback()
}

func isAllInterfaces(host string) bool { return host == "" || net.ParseIP(host).IsUnspecified() }

func splitAddress(flag, address string) (host string, port int, err error) {
	host, digits, splitErr := net.SplitHostPort(address)
	n, portErr := strconv.ParseUint(digits, 10, 16)
	if splitErr != nil || portErr != nil {
		return "", 0, exit.Usagef("%s %q is not host:port; write it like %s", flag, address, remote.DefaultAddress)
	}
	return host, int(n), nil
}

// portAbove adds offset to the port of an address. Port 0, which is any free one, stays 0.
func portAbove(flag, address string, offset int) (string, error) {
	host, port, err := splitAddress(flag, address)
	if err != nil || port == 0 {
		return address, err
	}
	if port+offset > math.MaxUint16 {
		return "", exit.Usagef("%s %s leaves no room for the ports above it; choose a lower one", flag, address)
	}
	return net.JoinHostPort(host, strconv.Itoa(port+offset)), nil
}

// localAddress is where this machine reaches a listener.
func localAddress(listening string) string {
	host, port, _ := net.SplitHostPort(listening)
	if isAllInterfaces(host) {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port)
}
