#include "slotstore/tests/bench/stores.h"

#include <numeric>
#include <set>
#include <stdexcept>

#include "slotstore/internal/etcd.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::bench {
namespace {

using test::Must;

constexpr size_t kDigits = 8;

class Ours final : public Store {
 public:
  Ours(Client client, Values::Kind kind) : client_(std::move(client)), values_(kind) {}

  void Create(Numbers numbers) override {
    Batch batch;
    if (numbers[0] == 0) batch.CreatePool(values_.pool());
    for (const uint32_t number : numbers) batch.Create("p", values_.Of(number, 0));
    if (Must(client_.Commit(std::move(batch))).handles.back() != HandleOf(numbers.back()))
      throw std::runtime_error("the world was not empty");
  }
  void Update(Numbers numbers, uint32_t version) override {
    if (numbers.size() == 1) {
      Must(client_.Update(HandleOf(numbers[0]), values_.Of(numbers[0], version)));
      return;
    }
    Batch batch;
    for (const uint32_t number : numbers)
      batch.Update(HandleOf(number), values_.Of(number, version));
    Must(client_.Commit(std::move(batch)));
  }
  void Get(Numbers numbers, std::optional<uint32_t> version) override {
    if (numbers.size() == 1)
      return values_.Check(numbers[0], version, Must(client_.Get(Target(HandleOf(numbers[0])))));
    handles_.clear();
    for (const uint32_t number : numbers) handles_.push_back(HandleOf(number));
    const Objects objects = Must(client_.GetMany(handles_));
    for (size_t i = 0; i < numbers.size(); ++i)
      values_.Check(numbers[i], version, objects[i].value);
  }

 private:
  static AnyHandle HandleOf(uint32_t number) { return {1, 1, number}; }

  const Client client_;
  Values values_;
  std::vector<AnyHandle> handles_;
};

// Its keys are the four bytes of a number: the shortest that it can have.
class Redis final : public Store {
 public:
  Redis(int port, bool pipelined) : client_(port), pipelined_(pipelined) {}

  void Update(Numbers numbers, uint32_t version) override {
    written_.resize(std::max(written_.size(), numbers.size()));
    words_.assign({"MSET"});
    for (size_t i = 0; i < numbers.size(); ++i) {
      words_.push_back(internal::Encode(numbers[i]));
      words_.push_back(written_[i] = values_.Of(numbers[i], version));
      if (pipelined_)
        client_.Send(std::array<std::string_view, 3>{"SET", words_[2 * i + 1], written_[i]});
    }
    if (!pipelined_) client_.Send(words_);
    for (size_t left = pipelined_ ? numbers.size() : 1; left > 0; --left) client_.Receive();
  }
  void Get(Numbers numbers, std::optional<uint32_t> version) override {
    words_.assign({"MGET"});
    for (const uint32_t& number : numbers) {
      words_.push_back(internal::Encode(number));
      if (pipelined_) client_.Send(std::array<std::string_view, 2>{"GET", words_.back()});
    }
    if (!pipelined_) client_.Send(words_);
    RedisClient::Reply reply = client_.Receive();
    for (size_t i = 0; i < numbers.size(); ++i) {
      if (pipelined_ && i > 0) reply = client_.Receive();
      const redisReply& value = pipelined_ ? *reply : *reply->element[i];
      values_.Check(numbers[i], version, {value.str, static_cast<size_t>(value.len)});
    }
  }

 private:
  RedisClient client_;
  const bool pipelined_;
  Values values_;
  std::vector<std::string> written_;
  std::vector<std::string_view> words_;
};

class Etcd final : public Store {
 public:
  explicit Etcd(const std::string& address)
      : stub_(etcdserverpb::KV::NewStub(internal::OpenChannel(address))) {}

  void Update(Numbers numbers, uint32_t version) override {
    etcdserverpb::TxnRequest request;
    // It refuses a transaction that puts a key twice.
    for (const uint32_t number : std::set(numbers.begin(), numbers.end())) {
      etcdserverpb::PutRequest& put = *request.add_success()->mutable_put();
      put.set_key(std::string(internal::Encode(number)));
      put.set_value(std::string(values_.Of(number, version)));
    }
    if (numbers.size() > 1) return static_cast<void>(Call(request));
    grpc::ClientContext context;
    etcdserverpb::PutResponse response;
    if (!stub_->Put(&context, request.success(0).put(), &response).ok())
      throw std::runtime_error("etcd refused a put");
  }
  void Get(Numbers numbers, std::optional<uint32_t> version) override {
    etcdserverpb::TxnRequest request;
    for (const uint32_t number : numbers)
      request.add_success()->mutable_range()->set_key(std::string(internal::Encode(number)));
    const etcdserverpb::TxnResponse response = Call(request);
    for (size_t i = 0; i < numbers.size(); ++i)
      values_.Check(numbers[i], version, response.responses().at(i).range().kvs().at(0).value());
  }

 private:
  etcdserverpb::TxnResponse Call(const etcdserverpb::TxnRequest& request) {
    grpc::ClientContext context;
    etcdserverpb::TxnResponse response;
    const grpc::Status status = stub_->Txn(&context, request, &response);
    if (!status.ok()) throw std::runtime_error("etcd: " + status.error_message());
    return response;
  }

  const std::unique_ptr<etcdserverpb::KV::Stub> stub_;
  Values values_;
};

}  // namespace

// Each is 64 bytes long.
Values::Values(Kind kind) : kind_(kind) {
  const std::string marks = "NNNNNNNNVVVVVVVV";
  if (kind == Kind::kJson) {
    text_ = R"({"id":")" + marks + R"(","x":12.5,"y":-3.25,"hp":30,"team":"ox"})";
  } else if (kind == Kind::kProto) {
    v1::AddToField message;
    message.set_name(marks);
    message.set_pointer("/a/path/of/nineteen");
    message.set_handle(1);
    message.set_offset(300);
    message.mutable_amount()->set_real(12.5);
    message.set_clamp(true);
    text_ = message.SerializeAsString();
  } else {
    text_ = marks + std::string(48, '.');
  }
  if (text_.size() != 64)
    throw std::runtime_error("a value has " + std::to_string(text_.size()) + " bytes");
  number_at_ = text_.find(marks);
  version_at_ = number_at_ + kDigits;
}

PoolSpec Values::pool() const {
  if (kind_ == Kind::kProto) return ProtoPool<v1::AddToField>("p");
  return {"p", kind_ == Kind::kJson ? "json" : "bytes"};
}

// A letter for each four bits.
void Values::Write(size_t at, uint32_t number, char* text) {
  uint64_t digits = number;
  digits = (digits | digits << 16) & 0x0000FFFF0000FFFF;
  digits = (digits | digits << 8) & 0x00FF00FF00FF00FF;
  digits = ((digits | digits << 4) & 0x0F0F0F0F0F0F0F0F) + 0x6161616161616161;
  std::memcpy(text + at, &digits, kDigits);
}

std::string_view Values::Of(uint32_t number, uint32_t version) {
  Write(number_at_, number, text_.data());
  Write(version_at_, version, text_.data());
  return text_;
}

void Values::Check(uint32_t number, std::optional<uint32_t> version, std::string_view value) {
  std::array<char, kDigits> digits{};
  Write(0, number, digits.data());
  if (value.size() != text_.size() ||
      std::memcmp(value.data() + number_at_, digits.data(), kDigits) != 0)
    throw std::runtime_error("a read gave another object's value");
  if (version && value != Of(number, *version)) throw std::runtime_error("an update is lost");
}

void Store::Fill(size_t objects, size_t at_once) {
  std::vector<uint32_t> numbers(at_once);
  for (size_t first = 0; first < objects; first += at_once) {
    std::iota(numbers.begin(), numbers.end(), first);
    Create(numbers);
  }
}

std::unique_ptr<Store> OurStore(Client client, Values::Kind kind) {
  return std::make_unique<Ours>(std::move(client), kind);
}
std::unique_ptr<Store> RedisStore(int port, bool pipelined) {
  return std::make_unique<Redis>(port, pipelined);
}
std::unique_ptr<Store> EtcdStore(const std::string& address) {
  return std::make_unique<Etcd>(address);
}

Store::Numbers Workload::Draw() {
  for (uint32_t& number : numbers_) number = uint64_t{random_()} * objects_ >> 31;
  return numbers_;
}

double Workload::Rate(double seconds, const std::function<void()>& step) const {
  const auto start = std::chrono::steady_clock::now();
  for (double steps = 1;; ++steps) {
    step();
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    if (taken.count() >= seconds)
      return steps * static_cast<double>(numbers_.size()) / taken.count();
  }
}

double Workload::Gets(Store& store, double seconds) {
  return Rate(seconds, [&] { Get(store); });
}

double Workload::Updates(Store& store, double seconds, bool alone) {
  const double rate = Rate(seconds, [&] { Update(store); });
  store.Get(numbers_, alone ? std::optional(version_) : std::nullopt);
  return rate;
}

}  // namespace slotstore::bench
