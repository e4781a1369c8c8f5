/* freeDiameter 1.2 ignores a loopback address in ListenOn, and listens on every interface instead.
   Preloaded, this keeps its IPv4 sockets on loopback. */
#define _GNU_SOURCE
#include <netinet/in.h>
#include <sys/syscall.h>
#include <unistd.h>

int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t length) {
  struct sockaddr_in loopback;
  const void *given = address.__sockaddr__;
  if (address.__sockaddr__->sa_family == AF_INET) {
    loopback = *address.__sockaddr_in__;
    loopback.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    given = &loopback;
  }
  return syscall(SYS_bind, fd, given, length);
}
