// Package peer holds the protobuf messages that a cluster's actors exchange
// among themselves. Nodes refuse them from clients.
package peer
