package node

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"syscall"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server"
)

// startNode starts a node at the addresses. It leaves the listeners in cfg, which know the ports that they got.
func startNode(cfg *server.Config, at addresses) (*server.Node, error) {
	at, err := at.complete()
	if err == nil {
		err = openListeners(cfg, at)
	}
	if err != nil {
		return nil, err
	}
	cfg.Advertise, cfg.PeerAdvertise, cfg.EtcdAdvertise = at.advertise, at.peerAdvertise, at.etcdAdvertise
	node, err := server.Start(*cfg)
	if refusal, ok := errors.AsType[*pb.Error](err); ok && refusal.GetCode() == pb.ErrorCode_ERROR_CODE_INVALID_REQUEST {
		return nil, exit.Usagef("%w", err) // no restart will mend it
	}
	return node, err
}

// openListeners opens all or none.
func openListeners(cfg *server.Config, a addresses) (err error) {
	tls := cfg.TLSDir != ""
	type port struct {
		listener               *net.Listener
		purpose, flag, address string
		encrypted              bool
	}
	ports := slices.DeleteFunc([]port{
		{&cfg.Listener, "clients", "--listen", a.listen, tls},
		{&cfg.PeerListener, "peers", "--peer-listen", a.peerListen, tls},
		{&cfg.HTTPListener, "HTTP", "--http-listen", a.httpListen, tls},
		{&cfg.MemcachedListener, "memcached clients", "--memcached-listen", a.memcachedListen, false},
		{&cfg.EtcdListener, "etcd's clients", "--etcd-listen", a.etcdListen, tls},
	}, func(p port) bool { return p.address == "" })
	for _, port := range ports {
		if !port.encrypted && !a.insecure && beyondLoopback(port.address) {
			remedy := "use `quorate serve --tls-dir` (see `quorate certs init`)"
			if port.listener == &cfg.MemcachedListener {
				remedy = "listen on 127.0.0.1"
			}
			return exit.Usagef("%s %s would let anyone who reaches it in, unencrypted; %s, or pass --insecure if the network is private",
				port.flag, port.address, remedy)
		}
	}
	for i, port := range ports {
		if *port.listener, err = listen(port.purpose, port.flag, port.address); err != nil {
			for _, opened := range ports[:i] {
				(*opened.listener).Close()
			}
			return err
		}
	}
	return nil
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
