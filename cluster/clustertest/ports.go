package clustertest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
)

// Ports come from below the range that Linux and macOS give to outgoing
// connections, which could otherwise take one while its node is stopped.
const firstPort, portCount = 10_000, 22_000

// portsStart spreads out the test processes that run at one time.
var (
	portsStart = rand.Int64N(portCount)
	portsTried atomic.Int64
)

// FreeAddress returns a loopback address that nothing listens on.
func FreeAddress() (string, error) {
	for range 1000 {
		address := fmt.Sprintf("127.0.0.1:%d", firstPort+(portsStart+portsTried.Add(1))%portCount)
		if listener, err := net.Listen("tcp", address); err == nil {
			return address, listener.Close()
		}
	}
	return "", errors.New("found no free port on 127.0.0.1; check that the loopback interface is up")
}
