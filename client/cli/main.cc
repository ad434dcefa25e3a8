#include <iostream>

#include <absl/synchronization/mutex.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/io/input.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/proto/wire/library_logs.h"

namespace {

void Discard(std::string_view /*message*/) {}

// A call that the server has parked or put off ends by its deadline, which says little of the
// cause.
std::string ExplainSilence(const slotstore::cli::Context& context, const absl::Status& status) {
  const slotstore::Reason reason = slotstore::ReasonOf(status);
  if (reason != slotstore::Reason::kDeadlineExceeded && reason != slotstore::Reason::kUnavailable)
    return "";
  if (slotstore::ErrorDetail(status, slotstore::kCauseDetail)) return "";
  const auto server = context.client.WithTimeout(std::chrono::milliseconds(300)).DescribeServer();
  if (!server.ok()) return "";
  if (!server->problem().empty())
    return "; the server says " + slotstore::internal::Printable(server->problem());
  const uint64_t revision = context.arguments.min_revision;
  return revision == 0 || reason == slotstore::Reason::kUnavailable
             ? ""
             : "; it may not have reached revision " + std::to_string(revision);
}

absl::StatusOr<slotstore::Security> SecurityOf(const slotstore::cli::Arguments& arguments) {
  slotstore::Security security{.token = arguments.token};
  if (!arguments.tls && !arguments.tls_ca && !arguments.tls_cert) return security;
  slotstore::Tls& tls = security.tls.emplace();
  for (const auto& [path, pem] : {std::pair(arguments.tls_ca, &tls.ca_pem),
                                  {arguments.tls_cert, &tls.certificate_pem},
                                  {arguments.tls_key, &tls.key_pem}}) {
    if (!path) continue;
    SLOTSTORE_ASSIGN_OR_RETURN(
        const std::string text,
        slotstore::cli::ReadText(*path, slotstore::limits::kSettingsFileBytes));
    *pem = slotstore::internal::WithLineFeeds(text);
    if (pem->find("-----BEGIN ") == std::string::npos) {
      return slotstore::internal::Error(slotstore::Reason::kInvalidValue,
                                        slotstore::internal::Quote(*path), " is not a PEM file");
    }
  }
  return security;
}

}  // namespace

int main(int argc, char** argv) {
  namespace cli = slotstore::cli;
  const auto parsed = cli::ParseArguments(argc, argv);
  if (const int* exit_code = std::get_if<int>(&parsed)) return *exit_code;
  const auto& arguments = std::get<cli::Arguments>(parsed);

  // Debian's Abseil checks lock order even in release builds, and gRPC locks through it.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // Whatever matters comes back as a status, and standard error is part of our contract.
  slotstore::internal::RedirectLibraryLogs<Discard>();

  const absl::StatusOr<slotstore::Security> security = SecurityOf(arguments);
  if (!security.ok()) {
    std::cerr << "error: " << security.status().message() << "\n";
    return 1;
  }
  const auto timeout = std::chrono::ceil<std::chrono::milliseconds>(
      std::chrono::duration<double>(arguments.timeout_seconds));
  slotstore::Client client(arguments.servers, {.world = arguments.world,
                                               .timeout = timeout,
                                               .connect_timeout = timeout,
                                               .security = *security,
                                               .refusal_timeout = std::chrono::seconds(1),
                                               .on_warning = cli::Warn});
  if (arguments.as_authority) client = client.AsAuthority();
  if (arguments.at) client = client.At(*arguments.at);
  cli::Context context{
      arguments, *security,
      client.WithMinRevision(arguments.min_revision).WithSession(arguments.session),
      cli::Output(arguments.json, arguments.encoding)};
  absl::Status status = arguments.command(context);
  status.Update(context.out.Flush());
  if (status.ok()) return 0;
  std::cerr << "error: " << status.message() << ExplainSilence(context, status) << "\n";
  return 1;
}
