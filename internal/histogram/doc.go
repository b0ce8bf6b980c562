// Package histogram has the arithmetic of log-linear histograms, which count any number of
// values in constant memory and with a bounded relative error.
//
// A [Scale] says which bucket a value falls in. The caller owns the buckets, usually an array
// of atomic counters, and chooses the unit of its values. [Load] copies the buckets into
// [Counts], which can be added, subtracted and asked for percentiles. Counts are comparable
// only if they have the same scale and unit.
package histogram
