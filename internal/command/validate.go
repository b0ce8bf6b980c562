package command

import (
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func refuseUnknownCommand(Class) error { return invalid("the command is empty") }

func validateGrant(c Class) error { return checkTTL(c.Command.GetGrantLease()) }

func validateCompact(c Class) error {
	if version := c.Command.GetCompact(); version < 1 {
		return invalid("there is no version %d to compact to; versions count up from 1", version)
	}
	return nil
}

// MaxRaisedVersion leaves a quadrillion versions that JSON can carry.
const MaxRaisedVersion = 8_000_000_000_000_000

func validateRaise(c Class) error {
	if version := c.Command.GetRaiseVersion(); version < 1 || version > MaxRaisedVersion {
		return invalid("the version cannot be raised to %d; it must be from 1 to the time in microseconds", version)
	}
	return nil
}

func validateSettings(c Class) error {
	switch s := c.Command.GetConfigure(); {
	case min(s.GetQuotaBytes(), s.GetHistoryBytes(), s.GetHistoryAgeMs()) < -1:
		return invalid("a setting is negative; only -1, for the default, may be")
	case s.GetHistoryAgeMs() > pb.MaxTTLMillis:
		return invalid("history can be kept for 100 years at most")
	}
	return nil
}
