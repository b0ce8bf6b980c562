// Package dataset has the keys and values that rows write. They are the same on both sides and
// in every run, and each value holds a number, so that it can be checked.
package dataset
