// Package locate finds the addresses at which others can reach a node that listens on all interfaces.
package locate
