// The C++ library's driver for the conformance suite.
#include <iostream>
#include <map>
#include <optional>
#include <string>

#include <absl/strings/escaping.h>
#include <absl/synchronization/mutex.h>
#include <nlohmann/json.hpp>

#include "../generated/pools.h"
#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"
#include "slotstore/core/world/schema/records/record_json.h"

namespace slotstore::test {
namespace {

using Json = nlohmann::json;

template <typename T>
T Checked(absl::StatusOr<T> result) {
  if (!result.ok()) throw absl::Status(result.status());
  return *std::move(result);
}

void Checked(const absl::Status& status) {
  if (!status.ok()) throw absl::Status(status);
}

Json FailureOf(const absl::Status& status) {
  return {{"reason", ReasonName(ReasonOf(status))}, {"message", std::string(status.message())}};
}

AnyHandle HandleIn(const Json& request) {
  return request.contains("handle") ? Checked(ParseHandle(request["handle"].get<std::string>()))
                                    : AnyHandle();
}

pools::Unit UnitOf(const Json& unit) { return {unit["x"], unit["hp"], unit["class"]}; }

std::vector<Param> ParamsOf(const Json& request) {
  std::vector<Param> params;
  for (const auto& [name, value] : request["params"].items())
    params.emplace_back(name, value.get<int64_t>());
  return params;
}

std::string StoredForm(const Json& operation) {
  const Json& value = operation["value"];
  if (operation["pool"] == "notes") return value.dump();
  if (operation["pool"] == "units") return std::string(internal::Encode(UnitOf(value)));
  if (operation["pool"] == "blobs") {
    std::string bytes;
    absl::Base64Unescape(value.get<std::string>(), &bytes);
    return bytes;
  }
  google::protobuf::Api api;
  api.set_name(value["name"].get<std::string>());
  api.set_version(value["version"].get<std::string>());
  return api.SerializeAsString();
}

void AddOperation(const Json& operation, Batch& batch) {
  const auto text = [&](const char* key) { return operation.value(key, ""); };
  const std::string op = text("op");
  const AnyHandle handle = HandleIn(operation);
  const uint32_t zone = operation.value("zone", 0U);
  const uint64_t owner = operation.value("owner", 0U);
  if (op == "create") {
    batch.Create(text("pool"), StoredForm(operation),
                 {.handle = handle,
                  .name = text("name"),
                  .zone = zone,
                  .owner = owner,
                  .destroy_with_owner = owner != 0});
  }
  if (op == "update") batch.Update(handle, StoredForm(operation));
  if (op == "patch" && operation["value"].is_array())
    batch.Patch(handle, operation["value"].dump());
  if (op == "patch" && operation["value"].is_object())
    batch.MergePatch(handle, operation["value"].dump());
  if (op == "add") batch.Add(handle, text("pointer"), operation["amount"].get<int64_t>());
  if (op == "setZone") batch.Set(handle, {.zone = zone});
  if (op == "rename") batch.Rename(handle, text("name"));
  if (op == "destroy") batch.Destroy(handle);
  if (op == "check") batch.Check(handle, text("condition"), ParamsOf(operation));
  if (op == "ifRevision") batch.Require(handle, operation["revision"]);
  if (op == "emit") batch.Emit("chat", text("text"));
  if (op == "reserveUnit") batch.Reserve(pools::kUnits, 1);
}

class Driver {
 public:
  explicit Driver(const Json& connect)
      : client_(connect["address"].get<std::string>(), {.timeout = std::chrono::seconds(30),
                                                        .security = {.token = connect["token"]},
                                                        .on_warning = [](auto) {}}),
        writer_(client_) {}

  Json Answer(const Json& request) {
    const std::string command = request["do"];
    if (command == "select") Select(request);
    if (command == "commit") Commit(request);
    if (command == "poll") mirror_->Poll();
    if (command == "forgetHistory") client_.AcceptNewHistory();
    if (command == "closeSession") Checked(session_->Close());
    if (command == "sync") {
      Checked(mirror_->Sync(std::chrono::seconds(30)));
      unit_layout_ =
          Checked(internal::RecordLayout::Parse(Checked(client_.GetPool(pools::kUnits)).fields()));
    }
    if (command == "settle") {
      writer_.Flush();
      return {{"results", std::exchange(results_, Json::array())}};
    }
    if (command == "openSession") {
      session_ = Checked(Session::Open(client_, {std::chrono::milliseconds(request["ttlMs"])}));
      writer_ = AsyncClient(session_->client());
      return {{"id", session_->id()}};
    }
    if (command == "dump") return Dump();
    if (command == "query") return Find(request);
    if (command == "getNote") return GetNote(request);
    if (command == "samples") return Samples();
    return Json::object();
  }

 private:
  void Select(const Json& request) {
    Interest interest{.pools = {"notes", "blobs", "apis", "units"},
                      .zones = request.value("zones", std::vector<uint32_t>()),
                      .topics = {"chat"}};
    if (request.contains("where")) {
      interest.pools.pop_back();
      interest.queries = {Query("units").Where(request["where"].get<std::string>())};
    }
    if (mirror_) return Checked(mirror_->Select(interest));
    const auto hear = [this](bool was_there) {
      return [this, was_there](const MirrorEvent& event) {
        if (heard_.contains(event.handle) != was_there)
          throw std::logic_error("a callback out of turn");
        heard_[event.handle] = {std::string(event.pool), std::string(event.value)};
      };
    };
    mirror_.emplace(
        client_, MirrorOptions{
                     .pools = interest.pools,
                     .on_create = hear(false),
                     .on_update = hear(true),
                     .on_destroy = [this](const MirrorEvent& event) { heard_.erase(event.handle); },
                     .on_history_change = [this] { ++history_changes_; },
                     .topics = interest.topics,
                     .on_event = [this](const Event& event) { events_.push_back(event.value); }});
  }

  void Commit(const Json& request) {
    Batch batch;
    for (const Json& operation : request["operations"]) AddOperation(operation, batch);
    const PendingCommit commit =
        writer_.Commit(std::move(batch), [this](const absl::StatusOr<CommitResult>& result) {
          if (!result.ok()) return results_.push_back(FailureOf(result.status()));
          Json& answer =
              results_.emplace_back(Json{{"handles", Json::array()}, {"sums", Json::array()}});
          for (const AnyHandle handle : result->handles)
            answer["handles"].push_back(ToString(handle));
          for (const Number sum : result->sums) answer["sums"].push_back(std::get<int64_t>(sum));
        });
    if (!request.contains("predict")) return;
    const Json& predicted = request["predict"];
    Checked(mirror_->Predict(HandleIn(predicted).As<pools::Unit>(), UnitOf(predicted["value"]),
                             commit));
  }

  // A struct is refused once its pool has other fields, so this goes by the pool's.
  Json ToJson(const std::string& pool, const std::string& stored) const {
    if (pool == "notes") return Json::parse(stored);
    if (pool == "blobs") return absl::Base64Escape(stored);
    if (pool == "units") {
      Json unit = Json::parse(internal::RecordToJson(*unit_layout_, stored));
      return {{"x", unit["x"]}, {"hp", unit["hp"]}, {"class", unit["class"]}};
    }
    const auto api = Checked(internal::Decode<google::protobuf::Api>(stored));
    return {{"name", api.name()}, {"version", api.version()}};
  }

  Json Dump() const {
    Json answer = {{"objects", Json::object()},
                   {"heard", Json::object()},
                   {"events", events_},
                   {"connected", mirror_->status().ok()},
                   {"historyChanges", history_changes_}};
    for (const std::string pool : {"units", "notes", "blobs", "apis"}) {
      for (const AnyHandle handle : mirror_->List(pool)) {
        const std::optional<std::string_view> bytes = mirror_->GetBytes(handle);
        answer["objects"][ToString(handle)] = {
            {"value", ToJson(pool, bytes ? std::string(*bytes) : mirror_->GetJson(handle).Text())},
            {"revision", mirror_->RevisionOf(handle)},
            {"zone", mirror_->AttributesOf(handle).zone}};
      }
    }
    for (const auto& [handle, object] : heard_)
      answer["heard"][ToString(handle)] = ToJson(object.first, object.second);
    return answer;
  }

  Json Find(const Json& request) {
    Json handles = Json::array();
    writer_.Find(Query("units")
                     .Where(request["where"].get<std::string>(), ParamsOf(request))
                     .OrderBy("hp", kDescending)
                     .Limit(request["limit"]),
                 [&](absl::StatusOr<Objects> found) {
                   const Objects objects = Checked(std::move(found));
                   for (const auto& object : objects) handles.push_back(ToString(object.handle));
                 });
    writer_.Flush();
    return {{"handles", handles}};
  }

  Json GetNote(const Json& request) {
    Json answer;
    writer_.GetMany({HandleIn(request)}, [&](const absl::StatusOr<Objects>& found) {
      answer =
          found.ok() ? Json{{"value", Json::parse((*found)[0].value)}} : FailureOf(found.status());
    });
    writer_.Flush();
    return answer;
  }

  Json Samples() const {
    const auto first = Checked(client_.Create(pools::kSamples, pools::Sample()));
    pools::Sample sample{.flag = false,
                         .class_ = pools::SampleClass::for_,
                         .int_ = -5,
                         .big = UINT64_MAX,
                         .tag = {"wörd"},
                         .from = first,
                         .field__proto__ = 7,
                         .X = 8,
                         .x = 9};
    sample.slots[2] = 9;
    sample.grid[1][0] = -3;
    sample.at.in = 4.5;
    sample.path[19].x = 6;
    const auto filled = Checked(client_.Create(pools::kSamples, sample));
    const auto packed =
        Checked(client_.Create(pools::kPool3Packed, pools::Pool3PackedRecord{.a = 2}));
    const pools::Sample read = Checked(client_.Get(filled));
    const bool up_to_date = Checked(client_.EnsurePool(pools::SamplesSpec())).differences.empty();
    return {{"handles", {ToString(first), ToString(filled), ToString(packed)}},
            {"same", up_to_date && read.tag == sample.tag && read.at.in == sample.at.in &&
                         read.x == sample.x}};
  }

  const Client client_;
  std::optional<Session> session_;
  AsyncClient writer_;
  std::optional<Mirror> mirror_;
  std::shared_ptr<const internal::RecordLayout> unit_layout_;
  Json results_ = Json::array();
  std::map<AnyHandle, std::pair<std::string, std::string>> heard_;  // each one's pool and value
  Json events_ = Json::array();
  int history_changes_ = 0;
};

}  // namespace
}  // namespace slotstore::test

int main() {
  using slotstore::test::Json;
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  std::ios::sync_with_stdio(false);
  std::optional<slotstore::test::Driver> driver;
  for (std::string line; std::getline(std::cin, line);) {
    const Json request = Json::parse(line);
    if (!driver) driver.emplace(request);
    try {
      std::cout << driver->Answer(request) << '\n' << std::flush;
    } catch (const absl::Status& status) {
      std::cout << slotstore::test::FailureOf(status) << '\n' << std::flush;
    }
  }
  return 0;
}
