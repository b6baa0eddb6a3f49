//go:build !linux

package memory

func imposedLimit() Limit { return Limit{} }

func machineLimit() Limit { return Limit{} }
