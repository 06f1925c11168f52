output "adapter" {
  description = "The adapter's routes. They have no authentication policy: the gateway fetches keys without credentials."
  value = {
    requestPolicies = {
      rateLimiting = { rateKey = "CLIENT_IP", rateInRequestsPerSecond = var.requests_per_second }
    }
    routes = [for route in local.routes : {
      path    = route.path
      methods = route.methods
      backend = { type = "ORACLE_FUNCTIONS_BACKEND", functionId = route.function_id }
    }]
  }
}

output "sample" {
  description = "A protected API with one fixed answer."
  value = {
    requestPolicies = {
      authentication = merge(local.authentication[var.sample.protection], { isAnonymousAccessAllowed = false })
    }
    routes = [{
      path            = "/hello"
      methods         = ["GET"]
      requestPolicies = { authorization = local.authorization[length(var.sample.scopes) > 0 ? "any_scope" : "any_token"] }
      backend         = { type = "STOCK_RESPONSE_BACKEND", status = 200, body = "The token was accepted." }
    }]
  }
}
