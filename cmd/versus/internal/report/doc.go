// Package report turns the figures of rounds into medians and verdicts, and writes them as
// tables, JSON or a chart. It measures nothing.
package report
