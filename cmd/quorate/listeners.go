package main

import (
	"errors"
	"fmt"
	"math"
	"net"
	"strconv"
	"syscall"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server"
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
	insecure                  bool   // a port without TLS may listen beyond loopback
}

// start opens the node's listeners, and starts it. It leaves them in cfg, for their addresses.
func (a addresses) start(cfg *server.Config) (*server.Node, error) {
	a, err := a.complete()
	if err != nil {
		return nil, err
	}
	cfg.Advertise, cfg.PeerAdvertise = a.advertise, a.peerAdvertise

	tls := cfg.TLSDir != ""
	ports := []struct {
		listener               *net.Listener
		purpose, flag, address string
		encrypted              bool
	}{
		{&cfg.Listener, "clients", "--listen", a.listen, tls},
		{&cfg.PeerListener, "peers", "--peer-listen", a.peerListen, tls},
		{&cfg.HTTPListener, "HTTP", "--http-listen", a.httpListen, tls},
		{&cfg.MemcachedListener, "memcached clients", "--memcached-listen", a.memcachedListen, false},
	}
	if a.memcachedListen == "" {
		ports = ports[:len(ports)-1]
	}
	for _, port := range ports {
		if !port.encrypted && !a.insecure && beyondLoopback(port.address) {
			remedy := "use `quorate serve --tls-dir` (see `quorate certs init`)"
			if port.listener == &cfg.MemcachedListener {
				remedy = "listen on 127.0.0.1"
			}
			return nil, usagef("%s %s would let anyone who reaches it in, unencrypted; %s, or pass --insecure if the network is private",
				port.flag, port.address, remedy)
		}
	}
	for i, port := range ports {
		if *port.listener, err = listen(port.purpose, port.flag, port.address); err != nil {
			for _, opened := range ports[:i] {
				(*opened.listener).Close()
			}
			return nil, err
		}
	}
	node, err := server.Start(*cfg)
	if refusal, ok := errors.AsType[*pb.Error](err); ok && refusal.GetCode() == pb.ErrorCode_ERROR_CODE_INVALID_REQUEST {
		return nil, usagef("%w", err) // no restart will mend it
	}
	return node, err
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
	} {
		if given.address == "" && given.flag != "--listen" {
			continue
		}
		host, port, err := splitAddress(given.flag, given.address)
		if err != nil {
			return a, err
		}
		if given.advertised && (isAllInterfaces(host) || port == 0) {
			return a, usagef("nobody can connect to %s %s; give the host and port at which others reach this node", given.flag, given.address)
		}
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
		return "", 0, usagef("%s %q is not host:port; write it like %s", flag, address, defaultAddress)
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
		return "", usagef("%s %s leaves no room for the ports above it; choose a lower one", flag, address)
	}
	return net.JoinHostPort(host, strconv.Itoa(port+offset)), nil
}

func listen(purpose, flag, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("cannot listen for %s on %s: the port is in use; stop what uses it, or choose another with %s", purpose, address, flag)
	case err != nil:
		return nil, fmt.Errorf("cannot listen for %s: %w; give an address of this machine with %s", purpose, err, flag)
	}
	return listener, nil
}
