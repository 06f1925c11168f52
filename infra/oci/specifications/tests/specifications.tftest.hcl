variables {
  public_url          = "https://gateway.example/auth"
  adapter_function_id = "ocid1.fnfunc.oc1..adapter"
  sample              = { source = "entra", issuers = ["https://id.example"], audiences = ["orders"] }
}

run "the_adapter_is_open_and_mints_nothing" {
  assert {
    condition     = keys(output.adapter.requestPolicies) == ["rateLimiting"]
    error_message = "The gateway must be able to fetch keys without a token."
  }

  assert {
    condition     = !anytrue([for route in output.adapter.routes : endswith(route.path, "/token")])
    error_message = "There is a token route, but no minter."
  }
}

run "only_token_routes_reach_the_minter" {
  variables {
    minter = { function_id = "ocid1.fnfunc.oc1..minter" }
  }

  assert {
    condition = toset([
      for route in output.adapter.routes : route.path if route.backend.functionId == var.minter.function_id
    ]) == toset(["/token", "/upstreams/{name}/token"])
    error_message = "The minter has other routes than its two."
  }
}

run "remote_jwks_reads_the_adapted_keys" {
  assert {
    condition     = output.sample.requestPolicies.authentication.validationPolicy.uri == "https://gateway.example/auth/sources/entra/jwks.json?profile=oci"
    error_message = "The keys must come from the adapter, in the gateway's profile."
  }

  assert {
    condition     = jsonencode(output.sample.requestPolicies.authentication.validationPolicy.additionalValidationPolicy) == jsonencode({ audiences = ["orders"], issuers = ["https://id.example"] })
    error_message = "The issuer and the audience must be checked."
  }
}

run "minted_tokens_have_our_issuer" {
  variables {
    sample = { source = "self", audiences = ["orders"] }
  }

  assert {
    condition     = one(output.sample.requestPolicies.authentication.validationPolicy.additionalValidationPolicy.issuers) == var.public_url
    error_message = "The issuer of minted tokens is the public URL."
  }
}

run "introspection_names_the_secret_in_the_vault" {
  variables {
    sample = {
      protection = "introspection"
      source     = "entra"
      issuers    = ["https://id.example"]
      audiences  = ["orders"]
      client     = { id = "gateway", secret_id = "ocid1.vaultsecret.oc1..gateway", secret_version = 3 }
    }
  }

  assert {
    condition = output.sample.requestPolicies.authentication.validationPolicy.clientDetails == {
      type = "CUSTOM", clientId = "gateway", clientSecretId = "ocid1.vaultsecret.oc1..gateway", clientSecretVersionNumber = 3
    }
    error_message = "The gateway's client is not the one given."
  }
}

run "scopes_guard_the_route" {
  variables {
    sample = { protection = "authorizer", scopes = ["Orders.Read"] }
  }

  assert {
    condition     = jsonencode(output.sample.routes[0].requestPolicies.authorization) == jsonencode({ type = "ANY_OF", allowedScope = ["Orders.Read"] })
    error_message = "The route does not ask for the scope."
  }
}

run "refuses_an_unknown_protection" {
  command = plan
  variables {
    sample = { protection = "none", source = "entra", issuers = ["i"], audiences = ["a"] }
  }
  expect_failures = [var.sample]
}

run "refuses_a_source_that_would_change_the_url" {
  command = plan
  variables {
    sample = { source = "../other?", issuers = ["i"], audiences = ["a"] }
  }
  expect_failures = [var.sample]
}

run "refuses_no_audience" {
  command = plan
  variables {
    sample = { source = "entra", issuers = ["i"] }
  }
  expect_failures = [var.sample]
}

run "refuses_no_issuer" {
  command = plan
  variables {
    sample = { source = "entra", audiences = ["a"] }
  }
  expect_failures = [var.sample]
}

run "refuses_six_audiences" {
  command = plan
  variables {
    sample = { source = "entra", issuers = ["i"], audiences = ["1", "2", "3", "4", "5", "6"] }
  }
  expect_failures = [var.sample]
}

run "refuses_an_audience_that_nothing_would_check" {
  command = plan
  variables {
    sample = { protection = "authorizer", audiences = ["a"] }
  }
  expect_failures = [var.sample]
}

run "refuses_introspection_with_no_client" {
  command = plan
  variables {
    sample = { protection = "introspection", source = "entra", issuers = ["i"], audiences = ["a"] }
  }
  expect_failures = [var.sample]
}

run "refuses_a_secret_in_place_of_its_ocid" {
  command = plan
  variables {
    sample = { protection = "introspection", source = "entra", issuers = ["i"], audiences = ["a"], client = { id = "gateway", secret_id = "s3cret" } }
  }
  expect_failures = [var.sample]
}

run "refuses_a_url_without_tls" {
  command = plan
  variables {
    public_url = "http://gateway.example/auth"
  }
  expect_failures = [var.public_url]
}
