// TCP on loopback only.
#pragma once

#include <string>

namespace slotstore::test {

class Socket {
 public:
  // On a free port.
  static Socket Listen();
  // Invalid if nobody listens there.
  static Socket Connect(int port);

  explicit Socket(int number = -1) : number_(number) {}
  Socket(Socket&& other) noexcept;
  Socket& operator=(Socket&& other) noexcept;
  ~Socket();

  bool valid() const { return number_ >= 0; }
  int number() const { return number_; }
  int port() const;
  Socket Accept() const;
  // Empty at the end of the stream.
  std::string Receive() const;
  bool Send(const std::string& bytes) const;
  // Ends the stream, and any call that is waiting on it.
  void Shutdown() const;

 private:
  int number_;
};

int PortOf(const std::string& address);
std::string Loopback(int port);
// The body of the answer to a GET.
std::string HttpGet(int port, const std::string& path);

}  // namespace slotstore::test
