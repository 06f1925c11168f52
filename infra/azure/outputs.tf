output "public_url" {
  description = "The base of the adapter's routes, and the issuer of minted tokens."
  value       = local.public_url
}

output "sample_url" {
  description = "Answers 200 to a good token."
  value       = "${azurerm_api_management.gateway.gateway_url}/${azurerm_api_management_api.sample.path}/hello"
}

output "store" {
  description = "JWKS_ADAPTER_STORE, for the command line."
  value       = local.store
}
