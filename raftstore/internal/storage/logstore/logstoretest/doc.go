// Package logstoretest checks that a log store keeps the promises of package logstore. It knows
// nothing of any format, so a store also needs tests that aim at the weak points of its own.
package logstoretest
