# The deployment fills in publicUrl and store.
sources:
  entra:
    provider: entra
    tenant: 11111111-2222-3333-4444-555555555555 # the directory's id
    version: 2
    audiences: [aaaaaaaa-bbbb-cccc-dddd-eeeeeeeeeeee] # the client id of the API's registration
    profile: azure-apim
