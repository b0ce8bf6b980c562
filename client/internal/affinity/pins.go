package affinity

import "slices"

// Pins is all that keeps one call to one cluster. Its zero value admits any.
type Pins []reason

// reason is one reason why a call may go to one cluster only.
type reason struct {
	pin   *Pin
	lease int64 // that the call names, if that is the reason
}

// MismatchError is a call that a pin kept from being sent. It matches [ErrOtherCluster].
type MismatchError struct {
	// Lease is the lease whose pin that was, or 0.
	Lease int64
}

func (*MismatchError) Error() string { return ErrOtherCluster.Error() }
func (*MismatchError) Unwrap() error { return ErrOtherCluster }

// With appends a pin, unless it is nil or is there already.
func (pins Pins) With(pin *Pin) Pins { return pins.WithLease(pin, 0) }

// WithLease is With for the pin of a lease that the call names.
func (pins Pins) WithLease(pin *Pin, lease int64) Pins {
	if pin == nil || slices.ContainsFunc(pins, func(r reason) bool { return r.pin == pin }) {
		return pins
	}
	return append(pins, reason{pin, lease})
}

// Check returns a [*MismatchError] if the call must not go to a tenant of a cluster.
func (pins Pins) Check(cluster string, tenant int64) error {
	for _, r := range pins {
		if !r.pin.Admits(cluster, tenant) {
			return &MismatchError{r.lease}
		}
	}
	return nil
}

// Bind binds each of the pins.
func (pins Pins) Bind(e *Epoch) {
	for _, r := range pins {
		r.pin.Bind(e)
	}
}
