#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <hiredis/hiredis.h>

#include "slotstore/tests/system/harness/process.h"
#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::bench {

// A real redis-server on loopback. Unless `flags` say otherwise it stores nothing by itself.
class RedisProcess {
 public:
  explicit RedisProcess(std::vector<std::string> flags = {});

  void Kill() { process_.reset(); }
  void Start();
  int port() const { return port_; }
  pid_t pid() const { return process_->pid(); }

 private:
  test::TempDir home_;
  const std::vector<std::string> flags_;
  const int port_ = test::Socket::Listen().port();
  std::unique_ptr<test::Process> process_;
};

// One connection, through hiredis. Any error throws.
class RedisClient {
 public:
  using Reply = std::unique_ptr<redisReply, void (*)(void*)>;
  using Words = std::span<const std::string_view>;

  explicit RedisClient(int port);
  explicit RedisClient(const RedisProcess& server) : RedisClient(server.port()) {}

  // Queues a command. Receive sends all that is queued, and gives the oldest reply.
  void Send(Words command);
  Reply Receive();
  Reply Call(Words command) {
    Send(command);
    return Receive();
  }
  Reply Call(std::initializer_list<std::string_view> command) {
    return Call(Words(command.begin(), command.size()));
  }
  int socket() const { return context_->fd; }

 private:
  std::unique_ptr<redisContext, void (*)(redisContext*)> context_;
  std::vector<const char*> words_;
  std::vector<size_t> lengths_;
};

}  // namespace slotstore::bench
