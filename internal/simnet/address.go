package simnet

import (
	"net"
	"strconv"
)

const networkName = "tcp"

// address is a port of a host.
type address struct {
	host string
	port int
}

func (address) Network() string  { return networkName }
func (a address) String() string { return net.JoinHostPort(a.host, strconv.Itoa(a.port)) }

func parseAddress(text string) (a address, err error) {
	var port string
	if a.host, port, err = net.SplitHostPort(text); err == nil {
		a.port, err = strconv.Atoi(port)
	}
	return a, err
}
