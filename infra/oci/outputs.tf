output "public_url" {
  description = "The base of the adapter's routes, and the issuer of minted tokens."
  value       = local.public_url
}

output "sample_url" {
  description = "Answers 200 to a good token."
  value       = "${oci_apigateway_deployment.sample.endpoint}/hello"
}

output "store" {
  description = "JWKS_ADAPTER_STORE, for the command line."
  value       = local.environment.JWKS_ADAPTER_STORE
}

output "sample_specification" {
  description = "The sample's specification, from which to copy the authentication policy to other deployments."
  value       = module.specifications.sample
}
