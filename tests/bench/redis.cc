#include "slotstore/tests/bench/redis.h"

#include <stdexcept>

namespace slotstore::bench {

RedisProcess::RedisProcess(std::vector<std::string> flags) : flags_(std::move(flags)) { Start(); }

void RedisProcess::Start() {
  std::vector<std::string> command = {
      "redis-server", "--bind",     "127.0.0.1", "--port", std::to_string(port_),
      "--dir",        home_.path(), "--save",    ""};
  command.insert(command.end(), flags_.begin(), flags_.end());
  process_ = std::make_unique<test::Process>(command);
  if (!test::Eventually(
          [&] { return process_->out().find("Ready to accept") != std::string::npos; },
          std::chrono::seconds(120))) {
    throw std::runtime_error("redis-server did not start: " + process_->out());
  }
}

RedisClient::RedisClient(int port) : context_(redisConnect("127.0.0.1", port), redisFree) {
  if (!context_ || context_->err != 0) throw std::runtime_error("cannot connect to Redis");
  context_->reader->maxbuf = 0;  // keeps its buffer between large replies
}

void RedisClient::Send(Words command) {
  words_.clear();
  lengths_.clear();
  for (const std::string_view word : command) {
    words_.push_back(word.data());  // NOLINT(bugprone-suspicious-stringview-data-usage)
    lengths_.push_back(word.size());
  }
  redisAppendCommandArgv(context_.get(), static_cast<int>(words_.size()), words_.data(),
                         lengths_.data());
}

RedisClient::Reply RedisClient::Receive() {
  void* received = nullptr;
  if (redisGetReply(context_.get(), &received) != REDIS_OK)
    throw std::runtime_error(context_->errstr);
  Reply reply(static_cast<redisReply*>(received), freeReplyObject);
  if (reply->type == REDIS_REPLY_ERROR) throw std::runtime_error(reply->str);
  return reply;
}

}  // namespace slotstore::bench
