package stacktest

import "syscall"

// dieWithParent covers a test that panics or times out, and so runs no cleanup.
func dieWithParent(attributes *syscall.SysProcAttr) { attributes.Pdeathsig = syscall.SIGKILL }
