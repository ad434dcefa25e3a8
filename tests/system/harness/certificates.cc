#include "slotstore/tests/system/harness/certificates.h"

#include <stdexcept>

namespace slotstore::test {

void Certificates::Issue(const std::string& name, const std::string& issuer) const {
  Words command = {
      "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"};
  command.insert(command.end(),
                 {"-nodes", "-subj", "/CN=" + name, "-keyout", Key(name), "-out", Pem(name)});
  if (!issuer.empty())
    command.insert(command.end(), {"-CA", Pem(issuer), "-CAkey", Key(issuer), "-addext",
                                   "subjectAltName=IP:127.0.0.1"});
  const Outcome outcome = RunToEnd(command);
  if (outcome.exit_code != 0) throw std::runtime_error("openssl: " + outcome.err);
}

Words Certificates::Showing(const std::string& name, Words more) const {
  more.insert(more.begin(), {"--tls-cert", Pem(name), "--tls-key", Key(name)});
  return more;
}

}  // namespace slotstore::test
