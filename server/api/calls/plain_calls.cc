#include "slotstore/server/api/calls/plain_calls.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

absl::Status AddTarget(std::string_view text, v1::Targets& targets) {
  if (text.starts_with('@')) {
    targets.add_names(std::string(text.substr(1)));
  } else {
    SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle, ParseHandle(text));
    targets.add_handles(handle.bits());
  }
  return absl::OkStatus();
}

// Adds the target of an update or destroy, which is the batch's only operation so far, and its
// guards.
template <typename Request>
absl::Status AddGuardedTarget(const Request& request, v1::Targets& targets,
                              v1::CommitRequest& batch) {
  SLOTSTORE_RETURN_IF_ERROR(AddTarget(request.handle(), targets));
  if (request.if_revision() != 0) {
    v1::Guard& guard = *batch.add_guards();
    *guard.mutable_targets() = targets;
    guard.add_revisions(request.if_revision());
  }
  if (!request.if_condition().empty() || !request.params().empty()) {
    v1::CheckObjects& check = *batch.add_operations()->mutable_check();
    *check.mutable_targets() = targets;
    check.set_condition(request.if_condition());
    check.set_params(request.params());
    batch.mutable_operations()->SwapElements(0, 1);
  }
  return absl::OkStatus();
}

// The name changes last, since the target may be given by the old one.
void AddAttributesAndName(const v1::UpdateObjectRequest& request, const v1::Targets& targets,
                          v1::CommitRequest& batch) {
  if (request.has_attributes()) {
    v1::SetAttributes& set = *batch.add_operations()->mutable_set_attributes();
    *set.mutable_targets() = targets;
    *set.mutable_attributes() = request.attributes();
  }
  if (!request.has_name()) return;
  v1::RenameObjects& rename = *batch.add_operations()->mutable_rename();
  *rename.mutable_targets() = targets;
  rename.add_names(request.name());
}

void CopyResult(const v1::CommitResponse& result, v1::CreateObjectResponse& response) {
  response.set_handle(ToString(AnyHandle::FromBits(result.handles(0))));
}
void CopyResult(const v1::CommitResponse& result, v1::ReserveResponse& response) {
  for (const uint64_t bits : result.handles())
    response.add_handles(ToString(AnyHandle::FromBits(bits)));
}
void CopyResult(const v1::CommitResponse& result, v1::CreatePoolResponse& response) {
  response.set_id(result.pool_ids(0));
  *response.mutable_warnings() = result.warnings();
}
void CopyResult(const v1::CommitResponse& result, v1::CreateIndexResponse& response) {
  *response.mutable_warnings() = result.warnings();
}
void CopyResult(const v1::CommitResponse& result, v1::OpenSessionResponse& response) {
  response.set_resumed(result.resumed_session() != 0);
  response.set_session(response.resumed() ? result.resumed_session() : result.header().revision());
}
void CopyResult(const v1::CommitResponse& /*result*/, google::protobuf::Message& /*response*/) {}

// `fill` takes the batch and its first operation.
template <typename Request, typename Response, typename Fill>
void CommitOne(Requests& requests, const Request& request, Response& response, Done done,
               Fill fill) {
  auto call = std::make_unique<std::pair<v1::CommitRequest, v1::CommitResponse>>();
  v1::CommitRequest& batch = call->first;
  v1::CommitResponse& result = call->second;
  batch.set_world(request.world());
  batch.set_history_id(request.history_id());
  batch.set_request_id(request.request_id());
  batch.set_retry_age_ms(request.retry_age_ms());
  if constexpr (requires { request.session(); }) batch.set_session(request.session());
  if constexpr (requires { request.as_authority(); })
    batch.set_as_authority(request.as_authority());
  if (absl::Status status = fill(batch, *batch.add_operations()); !status.ok()) return done(status);
  requests.Commit(
      batch, result,
      [call = std::move(call), &response, done = std::move(done)](absl::Status status) mutable {
        if (status.ok()) {
          *response.mutable_header() = call->second.header();
          CopyResult(call->second, response);
        }
        done(std::move(status));
      });
}

}  // namespace

void Serve(Requests& requests, const v1::CreateObjectRequest& request,
           v1::CreateObjectResponse& response, Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    v1::CreateObjects& create = request.claim() ? *operation.mutable_claim()->mutable_create()
                                                : *operation.mutable_create();
    create.set_pool(request.pool());
    create.set_json(request.json());
    create.set_record_json(request.record_json());
    *create.mutable_attributes() = request.attributes();
    AppendValue(request.value(), *create.mutable_values());
    if (!request.name().empty()) create.add_names(request.name());
    if (request.handle().empty()) return absl::OkStatus();
    SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle, ParseHandle(request.handle()));
    create.add_handles(handle.bits());
    return absl::OkStatus();
  });
}

void Serve(Requests& requests, const v1::GetObjectRequest& request, v1::GetObjectResponse& response,
           Done done) {
  auto call = std::make_unique<std::pair<v1::GetRequest, v1::GetResponse>>();
  v1::GetRequest& get = call->first;
  v1::GetResponse& result = call->second;
  get.set_world(request.world());
  get.set_history_id(request.history_id());
  get.set_min_revision(request.min_revision());
  if (request.has_at()) *get.mutable_at() = request.at();
  get.set_include_names(true);
  get.set_include_attributes(true);
  get.set_json(request.json());
  get.set_record_json(request.record_json());
  get.set_pointer(request.pointer());
  if (absl::Status status = AddTarget(request.handle(), *get.mutable_targets()); !status.ok()) {
    return done(status);
  }
  requests.Get(
      get, limits::kMessageBytes, result,
      [call = std::move(call), &response, done = std::move(done)](absl::Status status) mutable {
        if (status.ok()) {
          v1::GetResponse& got = call->second;
          const auto& handles =
              got.named_handles().empty() ? call->first.targets().handles() : got.named_handles();
          *response.mutable_header() = got.header();
          response.set_handle(ToString(AnyHandle::FromBits(handles[0])));
          response.set_value(std::move(*got.mutable_values()->mutable_data()));
          response.set_revision(got.revisions(0));
          response.set_name(got.names(0));
          const Attributes attributes = AttributesAt(got.attributes(), 0);
          response.set_zone(attributes.zone);
          response.set_owner(attributes.owner);
          response.set_destroy_with_owner(attributes.destroy_with_owner);
          response.set_expires_unix_ms(attributes.expires_unix_ms);
          response.set_created(attributes.created);
          response.set_player(attributes.player);
        }
        done(std::move(status));
      });
}

void Serve(Requests& requests, const v1::UpdateObjectRequest& request,
           v1::UpdateObjectResponse& response, Done done) {
  CommitOne(requests, request, response, std::move(done),
            [&](auto& batch, v1::Operation& operation) {
              AppendValue(request.value(), *operation.mutable_update()->mutable_values());
              operation.mutable_update()->set_json(request.json());
              *operation.mutable_update()->mutable_field_mask() = request.field_mask();
              operation.mutable_update()->set_record_json(request.record_json());
              v1::Targets& targets = *operation.mutable_update()->mutable_targets();
              SLOTSTORE_RETURN_IF_ERROR(AddGuardedTarget(request, targets, batch));
              AddAttributesAndName(request, targets, batch);
              return absl::OkStatus();
            });
}

void Serve(Requests& requests, const v1::DestroyObjectRequest& request,
           v1::DestroyObjectResponse& response, Done done) {
  CommitOne(requests, request, response, std::move(done),
            [&](auto& batch, v1::Operation& operation) {
              return AddGuardedTarget(request, *operation.mutable_destroy(), batch);
            });
}

void Serve(Requests& requests, const v1::ReserveRequest& request, v1::ReserveResponse& response,
           Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    v1::ReserveHandles& reserve = *operation.mutable_reserve();
    reserve.set_pool(request.pool());
    reserve.set_count(request.count());
    reserve.set_range(request.range());
    if (request.count() <= limits::kPageObjects) return absl::OkStatus();
    return Error(Reason::kLimitExceeded, "this call reserves at most ", limits::kPageObjects,
                 " handles; use Commit for more");
  });
}

void Serve(Requests& requests, const v1::OpenSessionRequest& request,
           v1::OpenSessionResponse& response, Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    v1::Session& session =
        request.resume() ? *operation.mutable_resume_session() : *operation.mutable_open_session();
    session.set_ttl_ms(request.ttl_ms());
    session.set_name(request.name());
    return absl::OkStatus();
  });
}

void Serve(Requests& requests, const v1::CloseSessionRequest& request,
           v1::CloseSessionResponse& response, Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    operation.set_close_session(request.session());
    return absl::OkStatus();
  });
}

void Serve(Requests& requests, const v1::CreatePoolRequest& request,
           v1::CreatePoolResponse& response, Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    *operation.mutable_create_pool() = request.pool();
    return absl::OkStatus();
  });
}

void Serve(Requests& requests, const v1::ClearPoolRequest& request, v1::ClearPoolResponse& response,
           Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    operation.set_clear_pool(request.pool());
    return absl::OkStatus();
  });
}

void Serve(Requests& requests, const v1::DropPoolRequest& request, v1::DropPoolResponse& response,
           Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    operation.set_drop_pool(request.pool());
    return absl::OkStatus();
  });
}

void Serve(Requests& requests, const v1::SetRulesRequest& request, v1::SetRulesResponse& response,
           Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    *operation.mutable_set_rules() = request.rules();
    return absl::OkStatus();
  });
}

void CommitIndex(Requests& requests, const v1::CreateIndexRequest& request,
                 v1::CreateIndexResponse& response, Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    operation.mutable_create_index()->set_pool(request.pool());
    *operation.mutable_create_index()->mutable_index() = request.index();
    return absl::OkStatus();
  });
}

void Serve(Requests& requests, const v1::DropIndexRequest& request, v1::DropIndexResponse& response,
           Done done) {
  CommitOne(requests, request, response, std::move(done), [&](auto&, v1::Operation& operation) {
    operation.mutable_drop_index()->set_pool(request.pool());
    operation.mutable_drop_index()->mutable_index()->set_name(request.name());
    return absl::OkStatus();
  });
}

}  // namespace slotstore::internal
